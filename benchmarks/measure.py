"""What a process uses, from /proc, and a rig to run it on."""

import os
import subprocess
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

from tests.rig import Rig


@contextmanager
def temporary_rig():
    # Not /tmp, which may be in memory.
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name, closing(Rig(Path(name))) as rig:
        yield rig


def field(pid, file, key):
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(key))


def resident_MB(pid, key="VmRSS"):
    return field(pid, "status", key) * 1024 / 1e6


def processor_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def stolen_s():
    """Time for which a virtual machine's host has withheld its processors."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def run_measured(command, stderr=None, stdout=None, cwd=None):
    """Seconds taken and peak memory. The peak is sampled: rusage would count the parent's too."""
    began_s, peak_MB = time.perf_counter(), 0
    with subprocess.Popen(command, stderr=stderr, stdout=stdout, cwd=cwd) as process:
        while process.poll() is None:
            try:
                peak_MB = resident_MB(process.pid, "VmHWM")
            except (OSError, StopIteration):  # it has just ended
                process.wait()
            time.sleep(0.01)
    if process.returncode:
        raise SystemExit(f"failed: {command}")
    return time.perf_counter() - began_s, peak_MB

"""Release 2 itself, out of git, and the files that it made of the pinned histories.

`python -m tests.releases.release_2_itself` makes those of a history that has none yet.
"""

import gzip
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.releases import release_1
from tests.releases.histories_2 import PINNED
from tests.releases.story_2 import History

COMMIT = "2ece5e8"
HERE = Path(__file__).parent
HISTORIES = HERE / "format-2-histories"
LOG = "station.db"
_PACKED_LOG = "log.sqlite"  # git ignores the log's usual names
REPORTS = {
    file: [command, LOG, *options] for file, (command, *options) in release_1.OUTPUTS.items()
}
AFTER_THE_SEQUEL = {f"sequel-{kind}.csv": REPORTS[f"{kind}.csv"] for kind in release_1.PERIODS}


def take_out(folder):
    """Put release 2's package and its tests in a folder. Returns the environment to run them in."""
    if not shutil.which("git"):
        pytest.skip("git is not installed, so release 2 cannot be had")
    command = ["git", "archive", COMMIT, "flowcomp", "tests"]
    archive = subprocess.run(command, cwd=HERE.parent.parent, capture_output=True)
    if archive.returncode:
        pytest.skip(f"release 2 (commit {COMMIT}) is not in this checkout")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}


def play(histories, first_step=0, outputs=()):
    """Have release 2 play each list of steps into the folder that is its key.

    Before `first_step` only the time passes. `outputs` are commands by file name, as in `REPORTS`.
    They run in each folder after its steps, and must succeed.
    """
    folders = {str(folder.absolute()): steps for folder, steps in histories.items()}
    job = json.dumps({"histories": folders, "first_step": first_step, "outputs": dict(outputs)})
    with tempfile.TemporaryDirectory() as code:
        environment = take_out(code)
        command = [sys.executable, HERE / "play_release_2.py"]
        subprocess.run(command, input=job.encode(), cwd=code, env=environment, check=True)


def pinned(name, file):
    """The text of one of a history's files."""
    return gzip.decompress((HISTORIES / name / f"{file}.gz").read_bytes()).decode()


def history(name):
    """As it was played."""
    return History(**json.loads(pinned(name, "history.json")))


def unpack(name, folder):
    """Put a pinned history's files in a folder, as they stood before its sequel."""
    folder.mkdir(parents=True, exist_ok=True)
    for packed in (HISTORIES / name).iterdir():
        plain = folder / packed.stem.replace(_PACKED_LOG, LOG)
        plain.write_bytes(gzip.decompress(packed.read_bytes()))
    return folder


def _pin(name):
    made = PINNED[name]()
    outputs = REPORTS | {"audit.txt": ["audit", LOG]}
    for title, options in made.proofs.items():
        proof = f"{title}.proof"
        outputs[proof] = ["proof", LOG, *options, "-o", proof]
        outputs[f"{proof}.txt"] = ["verify", proof, *made.key_options]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        play({folder: made.steps}, outputs=outputs)
        kept = (LOG, f"{LOG}.totals", f"{LOG}.key", "station.yaml", "audit.txt.stderr", *outputs)
        files = {file.replace(LOG, _PACKED_LOG): (folder / file).read_bytes() for file in kept}
        outputs = AFTER_THE_SEQUEL | {"sequel-audit.txt": ["audit", LOG]}
        play({folder: made.steps + made.sequel}, len(made.steps), outputs)
        files |= {file: (folder / file).read_bytes() for file in outputs}
    files["history.json"] = json.dumps(made._asdict()).encode()
    (HISTORIES / name).mkdir(parents=True)
    for file, content in files.items():
        (HISTORIES / name / f"{file}.gz").write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    for name in PINNED:
        if not (HISTORIES / name).exists():
            _pin(name)

"""Kills the daemon at random moments, and checks what is left. The benchmark uses it too."""

import json
import random
import re
import socket
import subprocess
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import datetime
from http.client import HTTPException
from urllib.request import urlopen

from flowcomp.store.side_socket import address_of, socket_path
from tests.histories import ledger
from tests.rig import FLOWCOMP, oil_run, table

FLUSH_S, CYCLE_S = 0.2, 0.05


class Bystanders:
    """Look at the page, make backups and end batches, all the while. A kill may fail any of it."""

    def __init__(self, rig):
        self.rig, self.done, self.last_batch = rig, Counter(), 1
        self._stop, self._pool = threading.Event(), ThreadPoolExecutor(3)
        jobs = ((self._view, 0.1), (self._end_batch, 0.3), (self._back_up, 2))
        self._running = [self._pool.submit(self._repeat, *job) for job in jobs]

    def _repeat(self, job, pause_s):
        while not self._stop.wait(pause_s):
            with suppress(OSError, HTTPException, json.JSONDecodeError):
                job()
                self.done[job.__name__.strip("_")] += 1

    def _view(self):
        for route in ("events", "trend?run=rate", "archive?run=counter&period=batch"):
            urlopen(f"http://127.0.0.1:{self.rig.web_port}/api/{route}", timeout=5).read()

    def _end_batch(self):
        request = {"run": "counter", "what": "batch-end", "text": "", "by": "A", "reason": ""}
        with socket.socket(socket.AF_UNIX) as door, address_of(socket_path(self.rig.db)) as address:
            door.connect(address)
            door.sendall(json.dumps(request).encode() + b"\n")
            answer = json.loads(door.makefile().readline())
        old, new = map(int, re.findall(r"\d+", answer["lines"][0]))
        assert old >= self.last_batch, "an entry that was answered has been lost"
        self.last_batch = new

    def _back_up(self):
        copy = self.rig.folder / "copy.db"
        copy.unlink(missing_ok=True)
        subprocess.run([*FLOWCOMP, "backup", self.rig.db, copy], check=True, capture_output=True)

    def close(self):
        self._stop.set()
        for job in self._running:
            job.result()


def kill_repeatedly(rig, count):
    """1 m3 flows each second. Returns the most that the rate run lost in one kill, in seconds,
    and what the bystanders got done."""
    rig.simulate()
    runs = {"rate": oil_run(1, max_gap=f"{5 * CYCLE_S} s"), "counter": oil_run(2, counter=True)}
    rig.configure(
        station={"cycle": f"{CYCLE_S} s"},
        runs=runs,
        log={"flush": f"{FLUSH_S} s"},
        web={"listen": rig.web_port},
    )
    rig.start()
    rig.wait_for(lambda values: values["volume_total_m3"], "rate")
    rig.stop()
    with closing(Bystanders(rig)) as bystanders:
        killed_s = _kill(rig, count, runs)
    return _check(rig, count, killed_s), bystanders.done


def _kill(rig, count, runs):
    chance, seen, killed_s = random.Random(1), dict.fromkeys(runs, 0.0), []
    for kill in range(count):
        if kill % 4 == 3:  # some strike during start-up
            early = rig.spawn([*FLOWCOMP, "run", rig.config_path], stderr=subprocess.DEVNULL)
            time.sleep(chance.uniform(0.2, 0.7))
            early.kill()
            early.wait()
        rig.start()
        rig.values("rate")
        deadline_s = time.monotonic() + chance.uniform(0.05, 0.7)
        while time.monotonic() < deadline_s:
            for name in runs:
                total = rig.values(name)["volume_total_m3"]
                assert total >= seen[name], f"the {name} total went backwards"
                seen[name] = total
        killed_s.append(time.time())
        rig.daemon.kill()
        rig.daemon.wait()
    return killed_s


def _check(rig, count, killed_s):
    rig.start()
    rig.cycles(4)
    assert rig.stop() == 0

    def command(*arguments):
        return subprocess.check_output([*FLOWCOMP, *arguments, rig.db], text=True)

    assert "is sound" in command("audit")
    rows = [row for row in table(command("export", "--run", "counter")) if row["raw_flow_pulses"]]
    counted = (float(rows[-1]["raw_flow_pulses"]) - float(rows[0]["raw_flow_pulses"])) / 1000
    assert abs(float(rows[-1]["volume_total_m3"]) - counted) < 1e-9, "the counter run lost flow"
    lines = table(command("report", "--ledger", "--run", "counter", "--format", "csv", "--open"))
    assert abs(sum(float(line["volume_m3"]) for line in lines) - counted) < 1e-8, "a line is amiss"
    assert ledger.breaches(rig.db) == []
    assert command("report", "--events").count("unclean_stop") >= count // 2
    if (copy := rig.folder / "copy.db").exists():
        subprocess.run([*FLOWCOMP, "audit", copy], check=True, capture_output=True)
    stored_s = [datetime.fromisoformat(row["time"]).timestamp() for row in rows]
    return max(at_s - max((s for s in stored_s if s <= at_s), default=at_s) for at_s in killed_s)

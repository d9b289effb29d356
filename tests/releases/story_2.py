"""Writes a history that uses what release 2 added. It imports nothing of flowcomp.

It has the steps of `story.py`, on the clock of `play_release_1.py`, and these too:

| Step | Means |
|---|---|
| `["enter", "RUN WHAT WORDS"]` | As `flowcomp enter`, by "Day shift". A refusal is an error |
| `["key_file", text]` | The file of the signing key is written, for the next start to find |
| `["time_source", name]` | "synchronised" (as at first), "waiting", "battery" or "none" |
"""

import hashlib
from typing import NamedTuple

from nacl.signing import SigningKey

from tests.releases.story import Story


def _seed(key_number):
    return bytes([key_number]) * 32  # such a key guards nothing


def fingerprint(key_number):
    return hashlib.sha256(bytes(SigningKey(_seed(key_number)).verify_key)).hexdigest()[:32]


class History(NamedTuple):
    steps: list
    sequel: list  # the steps that follow
    proofs: dict  # by name, the options of `flowcomp proof`, for periods that `steps` close
    keys: list  # the fingerprints of those that have signed, in order

    @property
    def key_options(self):
        return [f"--key={key}" for key in self.keys]


class Story2(Story):
    """Its first day ends after 20 cycles, and summer time begins after 80. It begins with key 1."""

    def __init__(self, lines, groups=(), log=(), **station):
        self.groups, self.keys, self.sequel_from = dict(groups), [], None
        super().__init__(lines, log, **{"timezone": "Europe/Berlin"} | station)
        self.steps.insert(0, self._key_file(1))

    def _key_file(self, number):
        self.keys.append(fingerprint(number))
        return ["key_file", f"{_seed(number).hex()}\n{fingerprint(number)}\n"]

    def config(self):
        config = super().config()
        if self.groups:
            config["groups"] = {name: dict(group) for name, group in self.groups.items()}
        return config

    def say(self, *entries):
        """Each is followed by a cycle, with which it takes effect."""
        for words in entries:
            self.add("enter", words)
            self.cycles()

    def away(self, seconds, rebooted=False):
        self._pass(seconds)
        self.add("away", seconds, rebooted)

    def replace_key(self, number):
        self.add("stop")
        self.add(*self._key_file(number))
        self.away(60)
        self.start()

    def end(self, how, rebooted=False):
        """The history ends by "stop" or "kill". The sequel begins, and passes an hour's end."""
        self.add("flush")
        if how == "kill":  # a reading is lost with it
            self.cycled = 0
            self.cycles()
        self.add(how)
        self.sequel_from = len(self.steps)
        self.away(180, rebooted)
        self.start()
        self.cycles(5)
        self.cycles(7, seconds=480)  # few, to spare the tests' time; it is less than `max_gap`

    def history(self, **proofs):
        """The sequel ends, once all have closed a batch. A proof is given as "RUN KIND WHICH"."""
        self.say(*(f"{name} batch-end" for name in self.groups))
        for line in self.lines:
            self.add("enter", f"{line.name} batch-end")
        self.cycles(2)
        self.add("stop")
        options = {}
        for name, words in proofs.items():
            run, kind, which = words.split()
            by = "--number" if kind == "batch" else "--at"
            options[name.replace("_", "-")] = ["--run", run, "--period", kind, by, which]
        steps, sequel = self.steps[: self.sequel_from], self.steps[self.sequel_from :]
        return History(steps, sequel, options, self.keys)

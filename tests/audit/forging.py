"""A dishonest station: with the key, it changes a proof and makes each digest anew."""

import copy
import json
from pathlib import Path

from nacl.signing import SigningKey

from flowcomp.audit import proof_format_1, proof_format_2
from flowcomp.audit.proof_readings import key_of
from flowcomp.checker.evidence import ONE, decimal, exact
from flowcomp.checker.signatures import PREFIX, digest_of, lines_digest, row_digests
from flowcomp.store.encoding import to_json


def leaves(value, path=()):
    """The path to each plain value of some JSON."""
    if isinstance(value, dict | list) and value:
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from leaves(value[key], (*path, key))
    else:
        yield path


def at(value, path):
    for key in path:
        value = value[key]
    return value


class Forgery:
    """Its fields are plain JSON and arrays, to be changed at will."""

    def __init__(self, path, key_file):
        data = Path(path).read_bytes()
        is_zip = data.startswith(b"PK")
        held = (
            proof_format_2.Reader(data, "").contents() if is_zip else proof_format_1.read(data, "")
        )
        self._key = bytes.fromhex(Path(key_file).read_text().split()[0])
        self._record, self.stretches = held.record, list(held.stretches)
        self.body = json.loads(held.record["body"])
        self.statement = json.loads(held.record["signed"]["statement"])
        self.events = json.loads(held.events)
        self.lines = [json.loads(line) for line in held.lines] if is_zip else None
        texts = dict.fromkeys(one.settings for one in self.stretches)
        self.settings = {key_of(text): json.loads(text) for text in texts}
        self.opening = ""
        if not is_zip:
            _, heading, *_ = proof_format_1.parts_of(proof_format_1.packed_parts(data, ""))
            self.opening = json.loads(heading)["opening"]

    def copy(self):
        return copy.deepcopy(self)

    @property
    def own_settings(self):
        """Those of the batch."""
        return next(
            x for x in self.settings.values() if x["entries"]["batch"] == self.body["batch"]
        )

    def add(self, name, amount, sides=("closing",)):
        """To a total of the record, and of the line that ends as it does."""
        for body in (self.body, *(self.lines or ())):
            for side in sides if body is self.body or body is self.lines[-1] or sides[1:] else ():
                body[side][name] = decimal(exact(body[side].get(name, "0")) + round(amount * ONE))

    def amount(self, name):
        return (exact(self.body["closing"][name]) - exact(self.body["opening"][name])) / ONE

    def move_balance(self, **counts):
        for body in (self.body, *(self.lines or ())[-1:]):
            for name, count in counts.items():
                body["balance"][name] = decimal(exact(body["balance"][name]) + count * ONE, 9)

    def _readings(self, texts):
        stretches = [one._replace(settings=texts[key_of(one.settings)]) for one in self.stretches]
        digest = stretches[0].digest_before
        for one in stretches:
            rules = 2 if self.lines is None else 3
            digest = row_digests(digest, rules, one.settings, one.first_row, one.columns)[-1]
        return [stretches[0]._replace(opening=self.opening), *stretches[1:]], digest

    def save(self, path):
        texts = {key: to_json(settings) for key, settings in self.settings.items()}

        def renamed(value):
            text = to_json(value)
            for key, settings in texts.items():
                text = text.replace(key, key_of(settings))
            return text

        stretches, self.body["proof"]["readings"] = self._readings(texts)
        record = self._record | {"body": to_json(self.body)}
        fields = ("hash_before", "seq", "kind", "run", "time_ms", "body")
        events, lines = renamed(self.events), self.lines and list(map(renamed, self.lines))
        statement = self.statement | {
            "events": digest_of(events),
            "lines": lines_digest(lines or ()),
        }
        statement = to_json(
            statement | {"head": digest_of("\n".join(str(record[n]) for n in fields))}
        )
        signature = SigningKey(self._key).sign(PREFIX + statement.encode()).signature.hex()
        record["signed"] = record["signed"] | {"statement": statement, "signature": signature}
        contents = proof_format_2.Contents(record, [], events, lines, stretches)
        path.write_bytes((proof_format_1 if lines is None else proof_format_2).write(contents))
        return path

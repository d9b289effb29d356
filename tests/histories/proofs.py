"""The checker raises no false alarm: the proofs of an honest station are sound, and agree."""

import json
import random

from flowcomp.audit.proof import make_proof
from flowcomp.audit.proof_parts import UnsoundError
from flowcomp.audit.verify import verify
from flowcomp.checker.once import once
from flowcomp.metering.periods.calendar import KINDS
from flowcomp.store.reader import read_log

_MOST_OF_A_KIND = 4  # a week's outage leaves many hours, which are all alike


def breaches(db, seed=0):
    path, rng = db.with_name("period.proof"), random.Random(seed)
    with read_log(db) as log:
        for run in log.runs():
            for kind in KINDS:
                records = [one.seq for one in log.records_of(run.id, (kind,))]
                busy = [seq for seq in records if _has_flow(log, seq)]
                most = _MOST_OF_A_KIND if kind in ("hour", "day", "batch") else 0
                chosen, sound = rng.sample(busy, min(len(busy), most)), []
                for seq in sorted({*chosen, *records[-1:]}):
                    path.write_bytes(make_proof(log, run, seq))
                    try:
                        sound.append(verify(path, ()))
                    except UnsoundError as error:
                        yield f"run {run.name}, record {seq} ({kind}): {error}"
                yield from (one.text for one in once(sound, ()) if one.is_breach)


def _has_flow(log, seq):
    body = json.loads(log.record_at(seq).record.body)
    return body["opening"] != body["closing"]

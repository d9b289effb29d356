"""What must hold: a proof gives the station's figures with nothing else, or it is refused."""

import asyncio
import base64
import hashlib
import json
import random
import re
import shutil
import stat
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from nacl.signing import VerifyKey

from flowcomp.audit import proof_file
from flowcomp.metering.ledger.adjustment import Adjustment
from flowcomp.metering.settings.operator_entries import BatchEnd
from flowcomp.station.operator import Author, Which
from flowcomp.store.reader import read_log
from tests.bench import START_MS, MadeUpMachine, SkidBench
from tests.metering.stated_inputs import stating
from tests.rig import oil_run, table

WEB = {"password": "correct horse"}
RUNS = {
    "oil": oil_run(1, counter=True, max_flow="5000 m3/h", inputs=stating(flow=("n", "0.15 %"))),
    "neighbour": oil_run(2, buyer="A rival"),
}


async def pump(bench, cycles, seconds=10):
    for _ in range(cycles):
        wave, count = np.sin(bench.machine.wall_ms / 2e6), (bench.machine.wall_ms - START_MS) // 2
        bench.cycle(seconds, t=30 + 5 * wave, rho=850 - 3 * wave, n=count % 2**32)
    await bench.station.log.flush()


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    """Three batches and the hours around a midnight, with a restart and a correction."""

    async def main(folder):
        machine = MadeUpMachine(START_MS + 22 * 3_600_000)
        for cycles in (60, 420, 300):
            bench = SkidBench(folder, machine, runs=RUNS, web=WEB)
            await pump(bench, cycles)
            await bench.enter(BatchEnd())
            await pump(bench, 3)
            if cycles == 420:
                job = Which("batch", 1), Adjustment(values={"water": 0.4}), Author("", "A", "lab")
                await bench.operator.correct(bench.station.runs["oil"], *job)
            await bench.close()
        return bench.db

    return asyncio.run(main(tmp_path_factory.mktemp("station")))


@pytest.fixture
def prove(db, cli, tmp_path):
    def make(kind, which, log=db):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.proof"
        option = "--number" if kind == "batch" else "--at"
        cli("proof", log, "--run", "oil", "--period", kind, option, which, "-o", path)
        return path

    return make


def parts(path):
    return list(proof_file.parts_of(proof_file.read(path)))


def key_of(db):
    with read_log(db) as log:
        return log.setting("key")


@pytest.mark.parametrize(
    ("kind", "which", "line"),
    [("batch", 2, 1), ("hour", "2026-01-10T23:30", 1), ("day", "2026-01-10", 0)],
)
def test_it_gives_the_reports_figures(db, prove, cli, kind, which, line):
    said = cli("verify", prove(kind, which), "--key", key_of(db)).stdout
    row = table(cli("report", db, "--run", "oil", "--period", kind, "--format", "csv").stdout)[line]
    assert float(re.search(r"Mass, kg +([\d.]+)", said)[1]) == pytest.approx(
        float(row["mass_kg"]), abs=2e-3
    )
    assert "Uncertainty of mass: ± 0.155 %" in said
    assert "SOUND: its signature holds" in said
    assert "the counter balances" in said


def test_a_correction_comes_with_it(prove, cli):
    assert "Revision 1, by A: lab" in cli("verify", prove("batch", 1)).stdout


def test_it_holds_nothing_of_other_runs_nor_addresses_or_secrets(db, prove):
    held = b"".join(parts(prove("day", "2026-01-10")))
    seed = Path(f"{db}.key").read_text().split()[0]
    for text in ("neighbour", "rival", "127.0.0.1", "horse", seed, str(db.parent)):
        assert text.encode() not in held


def test_the_exit_status_says_sound_unsound_or_no_proof(db, prove, cli, tmp_path):
    path = prove("batch", 1)
    assert "not the one expected" in cli("verify", path, "--key", "0" * 32, exits=1).stdout
    (tmp_path / "short").write_bytes(path.read_bytes()[:-1])
    cli("verify", path, tmp_path / "short", exits=1)
    (tmp_path / "empty").touch()
    for other in (db, tmp_path / "empty", tmp_path / "absent"):
        cli("verify", other, exits=2)


def test_proofs_show_whether_they_join_up(prove, cli):
    first, second, third = (prove("batch", number) for number in (1, 2, 3))
    assert len(re.findall(r"\d join up", cli("verify", third, first, second).stdout)) == 2
    assert "one batch between them is missing" in cli("verify", first, third).stdout


async def test_a_history_that_replaces_another_is_shown_up(db, prove, cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("again")
    shutil.copy(f"{db}.key", folder)
    bench = SkidBench(
        folder, MadeUpMachine(START_MS + 22 * 3_600_000), runs=RUNS, station={"name": "Renamed"}
    )
    await pump(bench, 50)
    await bench.enter(BatchEnd())
    await pump(bench, 1)
    await bench.close()
    both = prove("batch", 1), prove("batch", 1, bench.db)
    assert "cannot both be true" in cli("verify", *both, exits=1).stdout
    assert "cannot both be true" in cli("verify", both[1], prove("batch", 2), exits=1).stdout


def test_a_proof_must_have_the_readings_of_the_whole_period(db, prove, cli):
    """This one is true, but begins with the log's own state from within the batch."""
    path = prove("batch", 2)
    pieces = parts(path)
    with read_log(db) as log:
        _, _, period = next(one for one in log.periods(1, "batch") if one[2].batch == 2)
        last = [one for one in log.blocks(1) if one.first_row < period.closed_by_row][-1]
        heading = json.loads(pieces[-2]) | {
            "opening": last.opening,
            "settings": log.document(last.settings),
        }
    path.write_bytes(proof_file.join([pieces[0], json.dumps(heading).encode(), pieces[-1]]))
    assert "its readings begin too late" in cli("verify", path, exits=1).stdout


def mutated(part, rng):
    if re.search(rb'^{".*\d', part) and rng.random() < 0.7:  # still JSON, so that it gets further
        digits = rng.choice(list(re.finditer(rb"\d+", part)))
        other = rng.choice(
            [b"0", b"1", b"9" * 30, b"-1", b"null", b"[]", b"1e999", digits[0][:-1] + b"7"]
        )
        return part[: digits.start()] + other + part[digits.end() :]
    at = rng.randrange(len(part))
    return rng.choice(
        [part[:at], part[:at] + bytes([part[at] ^ 1 << rng.randrange(8)]) + part[at + 1 :]]
    )


def test_no_change_alters_a_figure_unnoticed_even_with_the_checksum_made_anew(db, prove, cli):
    path, rng = prove("batch", 1), random.Random(1)
    whole, pieces, true = path.read_bytes(), parts(path), cli("verify", path).stdout
    for _ in range(60):
        at = rng.randrange(len(whole))
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << rng.randrange(8)]) + whole[at + 1 :])
        assert cli("verify", path, exits=None).exit_code == (1 if at > 16 else 2)
    for _ in range(300):
        changed, at = list(pieces), rng.randrange(len(pieces))
        changed[at : at + 1] = rng.choice(
            [[mutated(pieces[at], rng)]] * 20 + [[], [pieces[at]] * 2]
        )
        path.write_bytes(proof_file.join(changed))
        result = cli("verify", path, exits=None)
        assert result.exit_code == 1 or (result.exit_code, result.stdout) == (0, true), (
            result.output
        )


@pytest.mark.parametrize("heading", [b"0" * 20_000_000, b"[" * 100_000], ids=["long", "deep"])
def test_a_bomb_is_refused(cli, tmp_path, heading):
    (tmp_path / "bomb").write_bytes(proof_file.join([heading]))
    assert "NOT SOUND" in cli("verify", tmp_path / "bomb", exits=1).stdout


def test_the_manual_is_enough_to_check_the_signature_and_the_readings(prove):
    """By docs/proofs.md, with none of our code."""
    data = prove("batch", 2).read_bytes()
    assert hashlib.sha256(data[:-32]).digest() == data[-32:]
    rest, found = data[len(b"flowcomp proof 1\n") : -32], []
    while rest:
        end = 4 + int.from_bytes(rest[:4], "big")
        found.append(zlib.decompress(rest[4:end]))
        rest = rest[end:]
    sha = lambda data: hashlib.sha256(data).hexdigest()  # noqa: E731
    heading = json.loads(found[0])
    record = heading["record"]
    signed, names = record["signed"], ("hash_before", "seq", "kind", "run", "time_ms", "body")
    message = b"flowcomp signature 1\n" + signed["statement"].encode()
    VerifyKey(bytes.fromhex(signed["key"])).verify(message, bytes.fromhex(signed["signature"]))
    statement = json.loads(signed["statement"])
    assert statement["head"] == sha("\n".join(str(record[name]) for name in names).encode())
    assert statement["events"] == sha(heading["events"].encode())
    digest = None
    for text, planes in zip(found[1::2], found[2::2], strict=True):
        stretch = json.loads(text)
        if digest is None:
            carried = json.loads(stretch["opening"])["carried"]
            digest = json.loads(zlib.decompress(base64.b64decode(carried)))["digest"]
        if "settings" in stretch:
            settings = sha(stretch["settings"].encode())[:16]
        rows, timing = len(planes) // 8 // (4 + len(stretch["names"])), [0] * 4
        for row in range(rows):
            cells = planes[row::rows]
            timing = [a + b for a, b in zip(timing, struct.unpack("<4q", cells[:32]), strict=True)]
            lines = f"{digest}\n{settings}\n{','.join(stretch['names'])}\n"
            digest = sha(lines.encode() + struct.pack("<4d", *timing) + cells[32:])
    assert digest == json.loads(record["body"])["proof"]["readings"]


async def test_a_run_that_was_changed_and_then_removed_is_still_proved(
    tmp_path_factory, prove, cli
):
    bench = SkidBench(tmp_path_factory.mktemp("changes"), runs=RUNS)
    for change in ({"meter_factor": 1.01}, {"base_temperature": "15 degC"}, None):
        await pump(bench, 40)
        bench.reload(
            bench.config(
                runs={"oil": RUNS["oil"] | change} if change else {"neighbour": RUNS["neighbour"]}
            )
        )
    await pump(bench, 2)
    await bench.close()
    assert "join up" in cli("verify", *(prove("batch", n, bench.db) for n in (1, 2))).stdout


def test_the_key_is_the_users_alone_and_in_no_log_or_backup(db, cli, tmp_path):
    path = Path(f"{db}.key")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    cli("backup", db, tmp_path / "copy.db")
    seed = path.read_text().split()[0]
    for file in {*db.parent.iterdir(), *tmp_path.iterdir()} - {path}:
        assert seed.encode() not in file.read_bytes()
        assert bytes.fromhex(seed) not in file.read_bytes()
    assert f"signed by the key {key_of(db)}" in cli("audit", db).stdout


@pytest.mark.parametrize("fate", ["lost", "damaged", "unwritable"])
async def test_a_lost_key_is_an_event_and_metering_goes_on(tmp_path, cli, fate):
    machine, path = MadeUpMachine(), tmp_path / "station.db.key"
    for start in range(2):
        bench = SkidBench(tmp_path, machine)
        await bench.run(5)
        await bench.enter(BatchEnd())
        await bench.run(2)
        await bench.close()
        if not start:
            path.unlink()
            {"lost": int, "damaged": lambda: path.write_bytes(b"\xff"), "unwritable": path.mkdir}[
                fate
            ]()
    with read_log(bench.db) as log:
        events = [event.name for event in log.events() if "key" in event.name]
    assert events == ["key_made", "key_replaced", *["key_not_saved"] * (fate == "unwritable")]
    assert cli("audit", bench.db).stdout.count("1 record(s) signed by") == 2

"""Proofs that release 2 judged wrongly. Each is tried in both formats, signed with the true key."""

import base64
import json
import re
import zlib

import pytest

from flowcomp.checker.signatures import row_digests
from tests.audit import honest_hour
from tests.audit.forging import Forgery
from tests.releases.release_2_itself import take_out

AMOUNTS = ("volume_total_m3", "base_volume_total_m3", "mass_total_kg", "net_mass_total_kg")


@pytest.fixture(scope="module", params=["format 1", "format 2"])
def folder(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("proofs")
    if request.param == "format 1":
        honest_hour.make_with_release_2(folder, take_out(tmp_path_factory.mktemp("release")))
        assert (folder / "true.proof").read_bytes().startswith(b"flowcomp proof 1\n")
    else:
        honest_hour.make(folder)
    return folder


@pytest.fixture
def forgery(folder):
    return Forgery(folder / "true.proof", folder / "true" / "station.db.key")


@pytest.fixture
def verdict(forgery, cli, tmp_path):
    return lambda: cli("verify", forgery.save(tmp_path / "false.proof"), exits=1).stdout


def scale(forgery, names, factor):
    for name in names:
        forgery.add(name, forgery.amount(name) * (factor - 1))


def begin_at(forgery, keeps):
    """Leave out the rows before the first whose time is to be kept."""
    digest, kept = forgery.stretches[0].digest_before, []
    for one in forgery.stretches:
        dropped = 0 if kept else int((~keeps(one.columns["time_ms"])).sum())
        if dropped:
            rules = json.loads(one.settings)["rules"]
            before = {name: column[:dropped] for name, column in one.columns.items()}
            digest = row_digests(digest, rules, one.settings, one.first_row, before)[-1]
        if dropped < one.columns["time_ms"].size:
            columns = {name: column[dropped:] for name, column in one.columns.items()}
            first_row = one.first_row + dropped
            kept.append(one._replace(first_row=first_row, columns=columns, digest_before=digest))
    forgery.stretches = kept
    change_the_state(forgery, {"rows": kept[0].first_row}, {"digest": digest})


def change_the_state(forgery, shown, carried):
    if forgery.opening:
        state = json.loads(forgery.opening)
        carried = json.loads(zlib.decompress(base64.b64decode(state["carried"]))) | carried
        packed = base64.b64encode(zlib.compress(json.dumps(carried).encode())).decode()
        forgery.opening = json.dumps(state | shown | {"carried": packed})


def test_the_true_one_is_sound_even_when_it_is_signed_again(folder, forgery, cli, tmp_path):
    for path in (folder / "true.proof", forgery.save(tmp_path / "same.proof")):
        said = cli("verify", path, "--summary").stdout
        assert re.search(r"volume \(m3\) +900.000 +900.000 +0.000 +0.000", said)


def test_a_base_of_50_that_is_printed_as_20(forgery, verdict):
    for settings in forgery.settings.values():
        settings["base_temperature_C"] = 50.0
    scale(forgery, ["base_volume_total_m3"], 916.655 / 893.480)
    assert re.search("Summed: .*base_conditions is '20 °C.*settings give '50 °C", verdict())


def test_conditions_that_no_row_has(forgery, verdict):
    scale(forgery, AMOUNTS[2:], 779_851 / 764_569)
    assert re.search(r"Converted: .*mass_kg is 7\d+.*, but the readings give 7\d+", verdict())


def test_rows_that_begin_with_the_period_and_leave_its_first_step_to_the_state(forgery, verdict):
    begin_at(forgery, lambda time_ms: time_ms > forgery.body["start_ms"])
    scale(forgery, AMOUNTS[2:], 779_851 / 764_569)
    assert "Complete: batch 2: its readings begin too late" in verdict()


def test_readings_that_are_7_million_above_the_raw_ones(forgery, verdict):
    forgery.add("counted_taken_up", 7e6, ("opening", "closing"))
    forgery.move_balance(opening_reading=7_000_000, closing_reading=7_000_000)
    assert re.search(
        "Anchored: .*its reading is 8150000.0+, but .* give 11(49999|50000)", verdict()
    )


def test_one_row_that_bills_twice_the_hour(forgery, verdict):
    begin_at(forgery, lambda time_ms: time_ms > forgery.body["end_ms"])
    scale(forgery, (*AMOUNTS, "indicated", "counted_forward"), 2)
    forgery.move_balance(counted_forward=900_000, closing_reading=900_000)
    assert "Complete: batch 2: its readings begin too late" in verdict()


def test_twice_the_hour_with_a_reset_to_balance_it(forgery, verdict):
    scale(forgery, (*AMOUNTS, "indicated", "counted_forward"), 2)
    forgery.add("counted_rebased", -900_000)
    forgery.move_balance(counted_forward=900_000, counted_rebased=-900_000)
    assert re.search("Counted: .*indicated is 1800, but the readings give", verdict())


@pytest.mark.parametrize("other", ["as-batch-3", "another-run", "another-key"])
def test_the_same_hour_twice(folder, cli, other):
    both = [folder / f"{name}.proof" for name in ("true", other)]
    keys = {re.search(r"by the key (\w{32})", cli("verify", one).stdout)[1] for one in both}
    said = cli("verify", *both, *(f"--key={key}" for key in keys), exits=1).stdout
    assert re.search("Once: .*cannot both be true", said)
    assert "Total" not in said


def test_two_keys_that_are_not_pinned_may_be_two_stations(folder, cli):
    said = cli("verify", folder / "true.proof", folder / "another-key.proof").stdout
    assert re.search("warning: .*may have one meter under two keys", said)


def test_an_honest_batch_that_begins_with_a_boot_in_1970(folder, cli):
    assert re.search(r"volume \(m3\) +900.000", cli("verify", folder / "boot-in-1970.proof").stdout)


def test_a_state_that_would_close_periods_without_end_is_not_read(folder, forgery, cli, tmp_path):
    if not forgery.opening:
        pytest.skip("format 2 has no state")
    endless = {"hour": {"start_ms": -(2**60), "end_ms": -(2**60)}}
    change_the_state(forgery, {}, {"archive": endless, "time": {"time_ms": -(2**60)}})
    said = cli("verify", forgery.save(tmp_path / "endless.proof"), "--summary").stdout
    assert re.search(r"volume \(m3\) +900.000", said)

"""The checker refuses a recalculation that is wrong, though the station has signed it."""

from dataclasses import replace

import pytest

from flowcomp.metering.ledger.open_lines import NOTHING
from flowcomp.metering.recalculation import adjusting, by_rows, typed
from flowcomp.store import corrections, writer
from tests.station.site import three_batches

WORDS = "oil recalculate from=2026-01-10T00:30 to=2026-01-10T03:10 density+=2 kg/m3 water=1 %"


def scaled(stretch, factor):
    return replace(
        stretch, amounts={name: round(x * factor) for name, x in stretch.amounts.items()}
    )


def too_much(real):
    return lambda *given: scaled(real(*given), 1.02)


def one_line_left_out(real):
    return lambda booked, *given: NOTHING if booked.line.number == 3 else real(booked, *given)


def from_too_early(real):
    def difference(booked, before, after, rows):
        return real(
            booked,
            before,
            [
                replace(
                    one,
                    from_ms=one.from_ms - 2 * 3_600_000,
                    to_ms=one.to_ms - 2 * 3_600_000 + 2_000_000,
                )
                for one in after
            ],
            rows,
        )

    return difference


def shifted_twice(real):
    return lambda spec, readings, changes: real(spec, real(spec, readings, changes), changes)


def more_than_its_adjustments(real):
    def in_force(period, adjustments):
        found = real(period, adjustments)
        return replace(
            found,
            closing=found.closing | {"mass_total_kg": found.closing["mass_total_kg"] + 10**15},
        )

    return in_force


def typed_by_nobody(real):
    return lambda line, shares, terms: real(line, {"mass_total_kg": 10**20}, terms)


WRONG = {
    "2 % too much": (adjusting, "difference", too_much),
    "a line left out": (adjusting, "difference", one_line_left_out),
    "another time": (adjusting, "difference", from_too_early),
    "shifted twice": (by_rows, "changed_readings", shifted_twice),
    "water left out": (by_rows, "changed_settings", lambda _: lambda spec, changes: spec),
    "a revision of its own": (corrections, "in_force", more_than_its_adjustments),
    "an amount that nobody typed": (adjusting, "typed_over", typed_by_nobody),
}


@pytest.mark.parametrize("name", [None, *WRONG])
async def test_a_wrong_recalculation_is_refused(cli, tmp_path, monkeypatch, name):
    site = await three_batches(cli, tmp_path)
    if name:
        module, function, spoil = WRONG[name]
        monkeypatch.setattr(module, function, spoil(getattr(module, function)))
    await site.say(WORDS)
    await site.bench.close()
    monkeypatch.undo()
    cli("proof", site.db, "--number", 2, "-o", tmp_path / "proof")
    for command in (("audit", site.db), ("verify", tmp_path / "proof")):
        said = cli(*command, exits=1 if name else 0).output
        assert any(f"{law}: " in said for law in ("Converted", "Summed", "Bounded")) == bool(name)


async def test_a_typed_amount_must_be_shared_in_full(cli, tmp_path, monkeypatch):
    site = await three_batches(cli, tmp_path)
    monkeypatch.setattr(typed, "from_float", lambda amount: round(amount * 1.001e15))
    await site.say("oil correct batch 2 mass=339 t")
    await site.bench.close()
    assert "but 339000.0 was typed" in cli("audit", site.db, exits=1).output


async def test_a_period_that_closes_with_no_revision_is_found(cli, tmp_path, monkeypatch):
    site = await three_batches(cli, tmp_path)
    await site.say(WORDS)
    monkeypatch.setattr(writer, "revisions_due", lambda *_: [])
    site.cycles(800, 5)
    await site.bench.close()
    assert "correction 1 has not revised it" in cli("audit", site.db, exits=1).output

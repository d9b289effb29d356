"""With the key in hand, each field of a proof is changed in turn, and the proof is signed again.

It must be refused; or `verify` must show the change; or every figure must be as it was.
"""

import re

import pytest

from flowcomp.checker.evidence import decimal, exact
from flowcomp.errors import JobError
from tests.audit.forging import Forgery, at, leaves


def other(value):
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        return value + max(abs(value) // 100, 1) if isinstance(value, int) else value * 1.01 + 0.01
    if isinstance(value, str) and re.fullmatch(r"-?\d+\.\d+", value):
        return decimal(exact(value) * 101 // 100 + 10**15, len(value.partition(".")[2]))
    return f"{value}x" if isinstance(value, str) else 1


def figures(said):
    """Each line's first, by its label. If less of it is then called measured, that is shown."""
    lines = (re.fullmatch(r"  (\S.*?)  +([±\d-].*)", line) for line in said.splitlines())
    return {line[1]: line[2].removeprefix("± ").split()[0] for line in lines if line}


@pytest.fixture
def true(prove, proved_db):
    return Forgery(prove("batch", 2), f"{proved_db}.key")


@pytest.fixture
def try_it(true, cli, tmp_path):
    path = tmp_path / "forged.proof"
    as_it_was = figures(cli("verify", true.save(path)).stdout)
    assert len(as_it_was) > 15

    def changed_figures(forgery):
        """None if it is refused."""
        try:
            forgery.save(path)
        except (TypeError, ValueError, LookupError, AttributeError, JobError):
            return None  # its ticket cannot even be written, and `verify` writes that again
        result = cli("verify", path, exits=None)
        if result.exit_code:
            return None
        now = figures(result.stdout)
        return {label for label in now | as_it_was if now.get(label) != as_it_was.get(label)}

    return changed_figures


@pytest.mark.parametrize("part", ["body", "lines", "settings", "events", "statement"])
def test_no_field_changes_a_figure(true, try_it, part):
    paths, refused, passed = list(leaves(getattr(true, part))), 0, {}
    for *way, key in paths:
        forgery = true.copy()
        holder = at(getattr(forgery, part), way)
        holder[key] = other(holder[key])
        changed = try_it(forgery)
        refused += changed is None
        if changed:
            passed[*way, key] = changed
    print(f"{part}: {len(paths)} fields, {refused} refused")
    assert not passed


@pytest.mark.parametrize("rows", [slice(None), slice(200, None), slice(200, 260)])
def test_no_column_of_readings_can_be_changed(true, try_it, rows):
    """But for the two that bear on no amount here."""
    for name in true.stretches[0].columns.keys() - {"flow_age_ms", "marks"}:
        forgery, first_row = true.copy(), true.stretches[0].first_row
        chosen = range(first_row, first_row + 10_000)[rows]
        for one in forgery.stretches:
            column = one.columns[name] = one.columns[name].copy()
            for place in (n for n in range(column.size) if one.first_row + n in chosen):
                column[place] += 900_000 if name.endswith("_ms") else 0.2 * column[place]
        assert not try_it(forgery), name


def test_no_total_can_be_raised_in_the_record_and_its_line_alike(true, try_it):
    for name in true.body["quantities"]:
        for share in (30e-6, -30e-6):
            forgery = true.copy()
            forgery.add(name, share * true.amount(name))
            assert try_it(forgery) is None, name

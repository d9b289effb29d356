"""The style check finds each habit, and leaves alone what merely looks like one."""

import pytest

from tools.check_style import problems_in, problems_under


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("found += [text] * bool(low <= high)", "times a boolean"),
        ("text * bool(place)", "times a boolean"),
        ("(count > 3) * ', ...'", "times a boolean"),
        ("f'{name} ' * (not quiet)", "times a boolean"),
        ("['kappa'] * fluid.is_compressible", "times a boolean"),
        ("', '.join(names) * has_names", "times a boolean"),
        ("for name in missing:\n raise InputError(name)", "always leaves"),
        ("for x in xs:\n if x:\n  return x\n else:\n  break", "always leaves"),
        ("log.sql.execute(query)", "SQL outside"),
        ("sqlite3.connect(path)", "SQL outside"),
        ("query = f'SELECT seq FROM records WHERE run = {run}'", "SQL outside"),
    ],
)
def test_a_habit_is_found(source, complaint):
    (problem,) = problems_in("flowcomp/web/live.py", source)
    assert problem.startswith("flowcomp/web/live.py:1: ")
    assert complaint in problem


@pytest.mark.parametrize(
    "source",
    [
        "[''] * len(rows)",
        "'0' * 32",
        "flow * (status == 0)",
        "for x in xs:\n if x:\n  return x",
        "for x in xs:\n if not x:\n  continue\n return x",
        "note('Select one from these')",
        "errors = (sqlite3.Error, OSError)",
    ],
)
def test_plain_code_passes(source):
    assert problems_in("flowcomp/web/live.py", source) == []


@pytest.mark.parametrize("path", ["flowcomp/store/reader.py", "flowcomp/audit/tables.py"])
def test_the_log_is_queried_where_it_is_kept_and_audited(path):
    assert problems_in(path, "log.sql.execute('SELECT seq FROM records')") == []


@pytest.mark.parametrize(
    ("source", "count"),
    [
        ("from tests.web.test_page import page", 1),
        ("from tests.web import test_page", 1),
        ("import tests.test_manual", 1),
        ("from tests.rig import table", 0),
    ],
)
def test_helpers_are_shared_through_no_test_file(source, count):
    assert len(problems_in("tests/web/test_server.py", source)) == count


def test_files_are_found_at_any_depth(tmp_path):
    (folder := tmp_path / "firmware_sim" / "devices").mkdir(parents=True)
    (folder / "meter.py").write_text("\n'x' * bool(y)\n")
    (problem,) = problems_under(tmp_path)
    assert problem.startswith("firmware_sim/devices/meter.py:2: ")

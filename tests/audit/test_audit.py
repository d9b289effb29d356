import json
import re
import shutil

import numpy as np
import pytest

from flowcomp.store import encoding
from flowcomp.store.contents import GENESIS
from tests.audit.editing import edit
from tests.bench import make_log
from tests.rig import oil_run, table


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return make_log(tmp_path_factory.mktemp("log"))


@pytest.fixture
def db(original, tmp_path):
    return shutil.copy(original, tmp_path)


def test_a_sound_log_passes(cli, db):
    assert "1600 rows and 3 periods checked" in cli("audit", db).stdout


@pytest.mark.parametrize("column", ["raw_temperature", "raw_flow", "mass_total_kg", "ctl"])
def test_an_edited_reading_or_result_is_named(cli, db, column):
    ((id, first_row, data),) = edit(db, "SELECT id, first_row, data FROM samples LIMIT 1 OFFSET 4")
    columns = encoding.unpack_samples(data)
    columns[column][7] *= 1.0001
    data = encoding.pack_samples(tuple(columns), np.column_stack(list(columns.values())))
    edit(db, "UPDATE samples SET data = ? WHERE id = ?", data, id)
    said = cli("audit", db, exits=1).stderr
    first, last = map(int, re.search(r"run 'oil', rows (\d+) to (\d+)", said).groups())
    assert first <= first_row + 7 <= last < first + 1000


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        (
            "UPDATE records SET body = replace(body, 'start', 'stop') WHERE seq = 1",
            "record 1 (event)",
        ),
        (
            "UPDATE records SET body = replace(body, '_kg\":\"3', '_kg\":\"4') WHERE kind = 'hour'",
            "(hour)",
        ),
        ("DELETE FROM records WHERE seq = 3", "record 3 is missing"),
        ("DELETE FROM records WHERE seq = (SELECT max(seq) FROM records)", "end of the chain"),
        (
            "UPDATE runs SET state = json_set(state, '$.totals.volume_total_m3', 5)",
            "volume_total_m3 is 5e-15",
        ),
        ("DELETE FROM samples WHERE first_row BETWEEN 100 AND 200", "are missing"),
        ("DELETE FROM samples WHERE first_row < 100", "rows 0 to"),
        ("DELETE FROM samples WHERE first_row > 1400", "are missing"),
        ("UPDATE samples SET data = substr(data, 1, 90) WHERE first_row = 0", "damaged"),
        ("UPDATE documents SET text = replace(text, '20.0', '15.0')", "has been changed"),
        ("DELETE FROM runs", "has been deleted"),
    ],
)
def test_other_tampering_is_caught(cli, db, statement, message):
    edit(db, statement)
    assert message in cli("audit", db, exits=1).stderr


def chain_anew(db):
    head = GENESIS
    for seq, *fields, _ in edit(db, "SELECT * FROM records"):
        head = encoding.Record(*fields).link(seq, head)
        edit(db, "UPDATE records SET hash = ? WHERE seq = ?", head, seq)
    edit(db, "UPDATE station SET value = ? WHERE key = 'head'", json.dumps([seq, head]))


def test_a_log_with_its_signatures_taken_out_is_refused(cli, db):
    edit(db, "DELETE FROM records WHERE kind = 'signature'")
    for seq, (old,) in enumerate(edit(db, "SELECT seq FROM records ORDER BY seq"), 1):
        edit(db, "UPDATE records SET seq = ? WHERE seq = ?", seq, old)
    chain_anew(db)
    assert "it has no signature" in cli("audit", db, exits=1).stderr


def test_a_rewritten_chain_is_caught_by_the_readings_and_by_the_head_that_scada_kept(cli, db):
    kept = cli("audit", db).stdout.split()[-1][:16]
    assert "is sound" in cli("audit", db, "--head", kept).stdout
    edit(db, "UPDATE records SET body = json_set(body, '$.gap_s', 9.0) WHERE kind = 'hour'")
    chain_anew(db)
    assert "gap_s is 9.0" in cli("audit", db, exits=1).stderr
    assert "rewritten" in cli("audit", db, "--head", kept, exits=1).stderr


@pytest.mark.parametrize("log", [{"keep": "30 min"}, {"max_size": "120 kB"}])
def test_retention_keeps_archives_and_the_audit(cli, tmp_path, log):
    db = make_log(tmp_path, log=log)
    assert 100 < len(table(cli("export", db).stdout)) < 1000
    assert len(table(cli("report", db, "--format", "csv").stdout)) == 2
    assert "is sound" in cli("audit", db).stdout
    assert "every row agrees" in cli("replay", db).stderr


def test_export_selects_by_time_and_protects_the_log(cli, db):
    rows = table(
        cli("export", db, "--from", "2026-01-10T01:00", "--to", "2026-01-10T04:01+03:00").stdout
    )
    assert (rows[0]["time"], len(rows)) == ("2026-01-10T01:00:00+00:00", 12)
    assert "would replace" in cli("export", db, "-o", db, exits=2).stderr
    assert "did you mean 'oil'" in cli("export", db, "--run", "oill", exits=2).stderr


def test_reports(cli, tmp_path):
    db = make_log(tmp_path, 800, station={"name": "<b>Site"}, runs={"=1+1": oil_run()})
    assert "(still open)" in cli("report", db).stdout
    assert table(cli("report", db, "--format", "csv").stdout)[0]["run"] == "'=1+1"
    page = cli("report", db, "--format", "html").stdout
    assert "&lt;b&gt;Site" in page
    assert "SHA-256" in page
    assert "started flowcomp" in cli("report", db, "--events").stdout
    assert "--open" in cli("report", db, "--period", "day", "--format", "html", exits=2).stderr

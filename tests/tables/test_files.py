"""A file as users save it gives the same result as a clean one."""

import gzip
import io
import re
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowcomp.output.digits import format_column, join_lines
from flowcomp.replay import extract
from flowcomp.tables import series, source
from flowcomp.tables.cells import Rows
from flowcomp.tables.numbers import NumberReader
from flowcomp.tables.workbooks.values import as_text
from tests.rig import table

HEADER = ["time", "density_kg_m3", "temperature_C", "pressure_gauge_MPa", "flow_m3_h"]
START = datetime(2026, 3, 13, 22, tzinfo=UTC)
ROWS = [
    (START + timedelta(minutes=30 * n), 860.25 + n, -1.25 + n, 0.61, 1200.25 + n) for n in range(8)
]
OIL = ("--fluid", "crude-oil")


def text(separator=",", when="%Y-%m-%d %H:%M:%S", number="{:.2f}".format, header=HEADER, rows=ROWS):
    stamp = when if callable(when) else lambda moment: moment.strftime(when)
    lines = [header, *([stamp(row[0]), *map(number, row[1:])] for row in rows)]
    return "".join(separator.join(line) + "\n" for line in lines if line)


def russian(value):
    return f"{value:,.2f}".replace(",", "\xa0").replace(".", ",")


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    for name in sheets:
        sheet = book.create_sheet(name)
        for row in (["Report"], [], HEADER, *([r[0].replace(tzinfo=None), *r[1:]] for r in ROWS)):
            sheet.append(row)
    book.save(file)
    return file.getvalue()


CLEAN = text()
RUSSIAN = [
    "Дата и время",
    "Плотность, кг/м3",
    "Температура, °С",
    "Давление, МПа(изб)",
    "Расход, м3/ч",
]
UNITS = "time,density,temperature,pressure,flow\n,kg/m3,°C,MPa(g),m3/h\n"
SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": text("\t").replace("\n", "\r\n").encode("utf-16"),
    "russian windows": text(";", "%d.%m.%Y %H:%M", russian, RUSSIAN).encode("cp1251"),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": workbook("Log"),
    "quoted thousands": text(number='"{:,.2f}"'.format),
    "exponents and spaces": text(" | ", number="{:.6E}".format),
    "month first": text(when="%m/%d/%Y %I:%M %p"),
    "month names": text(when="%d-%b-%y %H:%M:%S.0000000"),
    "offsets": text(when=lambda t: (t + timedelta(hours=5.5)).strftime("%Y-%m-%dT%H:%M+0530")),
    "date and time apart": text(when="%d.%m.%Y,%H:%M", header=["Date", "Time", *HEADER[1:]]),
    "digits alone": text(when="%Y%m%d%H%M"),
    "epoch": text(when=lambda t: f"{t.timestamp():.0f}"),
    "epoch ms": text(when=lambda t: f"{t.timestamp() * 1000:.0f}"),
    "spreadsheet days": text(when=lambda t: f"{t.timestamp() / 86400 + 25569:.6f}"),
    "titles and footer": f"Report\nMade,2026-04-01\n\n{CLEAN}\n,,,,\nTotal,,,,9630\n",
    "units row": UNITS + text(header=None),
    "unit in brackets": text(
        header=[
            "Timestamp",
            "Density (kg/m³)",
            "TEMPERATURE [degC]",
            "Pressure (MPa(g))",
            "Flow, m3/h",
        ]
    ).replace("Flow, m3/h", '"Flow, m3/h"'),
    "duplicates": text(rows=[*ROWS[:3], *ROWS[2:]]),
    "newest first": text(rows=ROWS[::-1]),
    "no last line end": CLEAN.rstrip(),
    "cut within a line": CLEAN + "2026-03-14 02:00:00,868.2",
    "cut within the last number": CLEAN + "2026-03-14 02:00:00,868.25,6.75,0.61,12",
    "stray quote": text(header=[*HEADER, "note"]).replace("1201.25", '1201.25,"5 inch'),
    "long": "tag,time,value\n"
    + "".join(
        f"{tag},{row[0]},{value}\n"
        for row in ROWS
        for tag, value in zip(HEADER[1:], row[1:], strict=True)
    ),
}


@pytest.fixture
def replay(cli, tmp_path):
    def run(content, *options, exits=0):
        (tmp_path / "log.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return cli("replay", tmp_path / "log.csv", *OIL, *options, exits=exits)

    return run


def test_the_clean_file(replay):
    rows = table(replay(CLEAN).stdout)
    assert [float(row["temperature_C"]) for row in rows] == [row[2] for row in ROWS]
    assert rows[0]["time"] == "2026-03-13T22:00:00+00:00"
    assert float(rows[-1]["volume_total_m3"]) == 3.5 * 1203.75


@pytest.mark.parametrize("name", SAME)
def test_it_gives_the_same_result(replay, name):
    assert replay(SAME[name]).stdout == replay(CLEAN).stdout


@pytest.mark.parametrize("name", ["utf-16 with tabs", "long", "duplicates", "newest first"])
def test_block_edges_and_scratch_files_change_nothing(replay, monkeypatch, name):
    expected = replay(CLEAN).stdout
    monkeypatch.setattr(source, "_BLOCK_BYTES", 257)
    monkeypatch.setattr(series, "BLOCK_ROWS", 2)
    monkeypatch.setattr(extract, "_MEMORY_BYTES", 0)
    assert replay(SAME[name]).stdout == expected


def test_standard_input(cli, replay):
    assert cli("replay", "-", *OIL, stdin=SAME["gzip"]).stdout == replay(CLEAN).stdout


@pytest.mark.parametrize(
    "cell", ["Bad", "I/O Timeout", "NULL", "", "#N/A", "-", "inf", "1.2.3", "8 6"]
)
def test_a_cell_that_is_no_number_is_a_failed_reading(replay, cell):
    result = replay(CLEAN.replace("863.25", cell))
    row = table(result.stdout)[3]
    assert (row["status_text"], row["density_15_kg_m3"]) == ("density_failed", "")
    assert "log.csv line 5" in result.stderr


def test_skipped_rows_are_counted_with_their_lines(replay):
    damaged = CLEAN.replace("03-13 22:00", "03-13 25:00").replace("862.25,", "862,25,")
    summary = replay(damaged.replace("03-14 01:00", "02-30 01:00")).stderr
    assert "8 read, 3 skipped, 5 calculated" in summary
    assert "no readable time: log.csv line 2, log.csv line 8" in summary
    assert "too many cells: log.csv line 4" in summary


@pytest.mark.parametrize("minutes", [20, 60])
@pytest.mark.parametrize("step", [1, -1])
def test_the_repeated_autumn_hour(replay, minutes, step):
    start = datetime(2026, 10, 24, 22, tzinfo=UTC)
    rows = [(start + timedelta(minutes=minutes * n), 860 + n, 20, 0.6, 100) for n in range(14)]
    local = text(
        when=lambda t: f"{t.astimezone(ZoneInfo('Europe/Berlin')):%F %T}", rows=rows[::step]
    )
    found = table(replay(local, "--timezone", "Europe/Berlin").stdout)
    pairs = [
        (datetime.fromisoformat(r["time"]).astimezone(UTC), int(r["raw_density_kg_m3"]))
        for r in found
    ]
    assert pairs == [row[:2] for row in rows]
    assert "--timezone" in replay(local, exits=2).stderr


@pytest.mark.parametrize(
    ("content", "cause", "option"),
    [
        (text(when="03/04/2026 %H:%M", rows=ROWS[4:]), "day or the month", ("--date-order", "dmy")),
        (
            "time;density_kg_m3;temperature_C;pressure_barg\n2026-01-01;850;20;1,234\n",
            "thousands",
            ("--decimal", "comma"),
        ),
        (
            CLEAN.replace("temperature_C", "temperature"),
            "has no unit",
            ("--map", "temperature=temperature[degC]"),
        ),
        (
            CLEAN.replace("pressure_gauge_MPa", "pressure_bar"),
            "gauge or absolute",
            ("--map", "pressure=pressure_bar[barg]"),
        ),
        (workbook("May", "June"), "several sheets", ("--sheet", "June")),
        (text(when="%Hh%M %j/%Y"), "found no rows", ("--time-format", "%Hh%M %j/%Y")),
    ],
    ids=["date", "comma", "unit", "pressure", "sheet", "time"],
)
def test_a_true_ambiguity_stops_and_names_its_option(replay, content, cause, option):
    message = replay(content, exits=2).stderr
    assert cause in message
    assert option[0] in message
    assert table(replay(content, *option).stdout)[0]["density_15_kg_m3"]


def test_a_missing_mapping_lists_the_columns_and_a_command(replay):
    message = replay(CLEAN.replace("density_kg_m3", "DT-101"), exits=2).stderr
    assert "860.25, 861.25" in message
    assert "--map 'density=COLUMN[kg/m3]'" in message


def swollen_workbook():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 50_000_000)
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gzip.compress(CLEAN.encode() + b"9" * 50_000_000, 1), "a line of over"),
        (lambda: "a," * 10_000 + "\n", "10001 columns"),
        (swollen_workbook, "expands"),
        (lambda: SAME["xlsx"][:900], "not a readable"),
        (lambda: SAME["gzip"][:60], "damaged gzip"),
        (lambda: bytes(range(256)) + bytes(999), "not text"),
        (lambda: text(number=lambda value: f"{value:.2f}".replace(".", ",")), "semicolons"),
    ],
)
def test_an_absurd_or_damaged_file_is_refused(replay, make, message):
    assert message in replay(make(), exits=2).stderr


def test_output_appears_whole_or_not_at_all_and_never_replaces_an_input(replay, tmp_path):
    (tmp_path / "out.csv").write_text("before")
    (tmp_path / "alias").symlink_to("log.csv")
    replay(CLEAN.replace("time", "t").replace("density", "x"), "-o", tmp_path / "out.csv", exits=2)
    assert (tmp_path / "out.csv").read_text() == "before"
    assert "would replace" in replay(CLEAN, "-o", tmp_path / "alias", exits=2).stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["alias", "log.csv", "out.csv"]


@given(st.lists(st.floats(allow_infinity=False), min_size=1, max_size=20), st.integers(0, 17))
def test_numbers_are_read_and_written_as_python_does(numbers, decimals):
    values = np.array(numbers)
    written = join_lines([format_column(values, 15, exact=True)], values.size).decode().split("\n")
    assert np.array_equal([float(cell or "nan") for cell in written[:-1]], values, equal_nan=True)
    rounded = join_lines([format_column(values, 12)], values.size).decode().split("\n")[:-1]
    assert [float(cell or "nan") for cell in rounded] == pytest.approx(
        numbers, 6e-12, 0, nan_ok=True
    )
    texts = [f"{n:.{decimals}f}" for n in numbers if abs(n) < 1e20] + written[:-1]
    cells = Rows("\n".join([*texts, ""]).encode(), ";", 1).column(0)
    expected = [float(cell or "nan") for cell in texts]
    assert np.array_equal(NumberReader("", ".", set()).read(cells), expected, equal_nan=True)


def test_values_with_times_of_their_own_are_not_put_on_another_columns(replay):
    pairs = "t1,density_kg_m3,t2,temperature_C\n2026-01-01 00:00,850,2026-01-01 05:00,20\n"
    rows = table(replay(pairs, "--set", "pressure=0 barg").stdout)
    assert [(row["time"][11:16], row["temperature_C"]) for row in rows] == [
        ("00:00", ""),
        ("05:00", "20"),
    ]
    unpaired = pairs.replace("t1", "sampled").replace("t2", "printed")
    assert "hold different times" in replay(unpaired, "--set", "pressure=0 barg", exits=2).stderr


def test_a_row_of_bad_quality_has_failed(replay):
    marked = CLEAN.replace("\n", ",Good\n").replace("h,Good", "h,Quality")
    rows = table(replay(marked.replace("1203.25,Good", "1203.25,Bad")).stdout)
    assert [bool(row["temperature_C"]) for row in rows[2:5]] == [True, False, True]


def test_a_header_that_names_its_unit_outranks_a_blank_in_the_row_of_units(replay):
    assert replay(CLEAN.replace("\n", "\n,-,°C,MPa,\n", 1)).stdout == replay(CLEAN).stdout


def test_a_workbook_s_number_has_no_thousands_mark():
    assert float(text := as_text(856.123)) == 856.123
    assert not re.fullmatch(r"\d{1,3}\.\d{3}", text)

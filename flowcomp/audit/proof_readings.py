"""A proof's `readings.csv`, whose numbers read back exactly."""

import io
import json
import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import IO, Any

import numpy as np

from flowcomp.audit.proof_parts import ASK_AGAIN, Stretch, UnsoundError
from flowcomp.checker.evidence import RAW, USED
from flowcomp.checker.settings import Settings
from flowcomp.checker.signatures import digest_of
from flowcomp.metrology.arrays import Floats
from flowcomp.metrology.gases.composition import RESOLVED
from flowcomp.output.digits import as_text, format_column, join_lines

_FIRST = ("row", "time", "settings", "clock_ms", "marks", "flow_age_ms")
_UNITS = {"degC": "C", "MPa(g)": "gauge_MPa", "MPa(a)": "abs_MPa", "MPa(d)": "MPa", "%": "pct"}
_BYTES_AT_ONCE = 2_000_000
_LONGEST_LINE = 20_000


def key_of(settings_text: str) -> str:
    return digest_of(settings_text)[:16]


def headings(settings_text: str) -> dict[str, str]:
    """By column of the log: the same with its unit."""
    settings, found = Settings("", json.loads(settings_text)), dict[str, str]()
    for name, given in settings["inputs"].items():
        unit = _UNITS.get(given["kind"], given["kind"].replace("/", "_"))
        if given["constant"] is None:
            found |= {RAW + column: f"{RAW}{column}_{unit}" for column in settings.columns_of(name)}
        if settings.inputs[name].get("hold"):
            found[USED + name] = f"{USED}{name}_{unit}"
    if settings.is_analysed:
        found |= {f"{USED}share_{name}": f"{USED}share_{name}_pct" for name in RESOLVED}
    return found


def header(every: Iterable[Mapping[str, str]]) -> list[str]:
    return [*_FIRST, *sorted({heading for one in every for heading in one.values()})]


def rows_text(stretch: Stretch, own: Mapping[str, str], names: list[str]) -> bytes:
    columns, size = stretch.columns, stretch.columns["time_ms"].size
    by_heading = {heading: columns[name] for name, heading in own.items()}
    times = np.char.add(
        columns["time_ms"].astype(np.int64).astype("datetime64[ms]").astype("S23"), b"Z"
    )
    cells: list[Any] = [
        format_column(np.arange(stretch.first_row, stretch.first_row + size, dtype=float), 15),
        as_text(times),
        key_of(stretch.settings).encode(),
        *(format_column(columns[name], 15) for name in _FIRST[3:]),
        *(
            format_column(by_heading[name], 15, exact=True) if name in by_heading else b""
            for name in names[len(_FIRST) :]
        ),
    ]
    return join_lines(cells, size)


def _whole_lines(file: IO[bytes]) -> Iterator[bytes]:
    while text := file.read(_BYTES_AT_ONCE):
        text += file.readline(_LONGEST_LINE)
        if not text.endswith(b"\n"):
            raise UnsoundError("a line of its readings is too long, or is cut short")
        yield text


def _table(text: bytes, columns: int) -> Any:
    text = text.replace(b",,", b",nan,").replace(b",,", b",nan,").replace(b",\n", b",nan\n")
    fields = [
        ("row", "i8"),
        ("time", "S25"),
        ("settings", "S17"),
        ("timing", "i8", 3),
        ("values", "f8", (columns,)),
    ]
    try:
        return np.loadtxt(io.BytesIO(text), fields, delimiter=",", comments=None, ndmin=1)
    except ValueError as error:
        raise UnsoundError(f"its readings cannot be read: {error!s:.120}") from None


def read_rows(
    file: IO[bytes], settings: Mapping[str, str], digest_before: str
) -> Iterator[Stretch]:
    """`settings` has each text by its key."""
    own = {key: headings(text) for key, text in settings.items()}
    names = header(own.values())
    if file.readline(_LONGEST_LINE) != f"{','.join(names)}\n".encode():
        raise UnsoundError(f"its readings are not those that its settings need; {ASK_AGAIN}")
    names = names[len(_FIRST) :]
    for table in (_table(text, len(names)) for text in _whole_lines(file)):
        with warnings.catch_warnings(action="ignore"):  # of a zone, which is refused just below
            time = table["time"].astype("S23").astype("datetime64[ms]")
        if (np.char.add(time.astype("S23"), b"Z") != table["time"]).any() or (
            np.diff(table["row"]) != 1
        ).any():
            raise UnsoundError("a row of its readings has a false time or number")
        changes = np.flatnonzero(table["settings"][1:] != table["settings"][:-1]) + 1
        for start, stop in pairwise([0, *changes.tolist(), table.size]):
            rows, key = table[start:stop], table["settings"][start].decode()
            if key not in own:
                raise UnsoundError(f"it lacks the settings of row {rows['row'][0]}; {ASK_AGAIN}")
            values = dict(zip(names, rows["values"].T.copy(), strict=True))
            columns: dict[str, Floats] = {
                name: values.pop(heading) for name, heading in own[key].items()
            }
            if not all(np.isnan(column).all() for column in values.values()):
                raise UnsoundError("its readings are not those that its settings need")
            columns |= dict(zip(_FIRST[3:], rows["timing"].T.astype(float), strict=True))
            columns["time_ms"] = time[start:stop].astype(np.int64).astype(float)
            yield Stretch(settings[key], int(rows["row"][0]), columns, digest_before)

"""Where in a file the table is: separator, header, units, time columns, and wide or long."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from flowcomp.errors import InputError, suggest
from flowcomp.metrology.units import find_unit, is_bare_pressure
from flowcomp.replay import times
from flowcomp.replay.cells import split_quoted
from flowcomp.replay.columns import fold, split_unit
from flowcomp.replay.numbers import decimal_marks, parse_number
from flowcomp.replay.options import FileOptions

MAX_COLUMNS = 4096
_SAMPLE_LINES = 300
_SAMPLE_CELLS = 40_000
_TIME_NAMES = r"(date ?)?time( ?stamp)?|date|ts|t|epoch|unix( ?time)?|дата( и)?( время)?|время"
_TAG_NAMES = r"tag( ?(name|id))?|name|variable|signal|point|parameter|metric|sensor|те?э?г|параметр"
_VALUE_NAMES = r"val(ue)?|reading|значение"

_Row = tuple[int, list[str]]  # the line on which it ends, and its cells


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int
    width: int  # of a usual row
    names: list[str]
    units: list[str]
    time_columns: list[int]  # one, or the date's and the time of day's
    time_format: str | None  # None for dates and times in words and digits
    tag_column: int | None  # set in a long layout, with `value_column`
    value_column: int
    decimal_marks: set[str]
    sample: list[list[str]]

    def named(self, pattern: str) -> int | None:
        return next(iter(_named(self.names, pattern)), None)


def _named(names: list[str], pattern: str) -> list[int]:
    return [at for at, name in enumerate(names) if re.fullmatch(pattern, fold(split_unit(name)[0]))]


def _split(lines: list[str], separator: str, name: str) -> list[_Row]:
    rows: list[_Row] = []
    cells_seen = 0
    try:
        for line, cells in split_quoted(lines, separator):
            if len(cells) > MAX_COLUMNS:
                raise InputError(
                    f"{name} line {line} has {len(cells)} columns, and the limit is "
                    f"{MAX_COLUMNS}; keep only the columns that you need"
                )
            if any(cell.strip() for cell in cells):
                rows.append((line, [" ".join(cell.split()) for cell in cells]))
            if (cells_seen := cells_seen + len(cells)) > _SAMPLE_CELLS:
                break
    except csv.Error:
        pass  # what was read so far is sample enough
    return rows


def _time_format(cell: str, may_be_number: bool) -> str | None:
    """`text` for a written date, the name of a numeric format, or None."""
    if times.parts_in(cell) in ("date", "both"):
        return "text"
    number = parse_number(cell) if may_be_number else None
    return times.numeric_format(number.value) if number and not number.unit else None


def _column(names: list[str], wanted: str, option: str) -> int:
    if wanted.strip().isdecimal() and 0 < int(wanted) <= len(names):
        return int(wanted) - 1
    for at, name in enumerate(names):
        if fold(wanted) in (fold(name), fold(split_unit(name)[0])):
            return at
    raise InputError(f"{option}: there is no column '{wanted}'; {suggest(wanted, names)}")


def _find_times(rows: list[_Row], options: FileOptions) -> tuple[int, str | None, list[int]] | None:
    """The time column, its format, and the rows that have a time in it."""
    found: dict[tuple[int, str], list[int]] = {}
    named = {at for _, cells in rows[:30] for at in _named(cells[:64], _TIME_NAMES)}
    if stated := options.time_columns and options.time_columns.split(",")[0]:
        named = {
            at for _, cells in rows for at, cell in enumerate(cells) if fold(cell) == fold(stated)
        }
        named = {int(stated) - 1} if stated.isdecimal() else named
    for index, (_, cells) in enumerate(rows):
        for at, cell in enumerate(cells if len(cells) > 1 else ()):
            eligible = at in named or (at < 64 and not stated)
            form = _time_format(cell, at in named or at == 0) if eligible else None
            if options.time_format and at == min(named, default=0):
                form = options.time_format if re.search(r"\d.*\d|^\d", cell) else None
            if form:
                found.setdefault((at, form), []).append(index)
    if not found:
        return None
    most = max(map(len, found.values()))
    likely = [key for key in found if len(found[key]) * 2 > most]
    at, form = min(
        likely, key=lambda k: (k[1] != (options.time_format or "text"), k[0] not in named, k)
    )
    return at, None if form == "text" else form, found[at, form]


def _is_unit(text: str) -> bool:
    return bool(find_unit(text) or is_bare_pressure(text))


def _header(above: list[list[str]], width: int, time_column: int) -> tuple[list[str], list[str]]:
    """The names and the units, out of the rows above the data. Titles have fewer cells."""

    def filled(cells: list[str]) -> set[int]:
        return {at for at, cell in enumerate(cells) if cell.strip("-[]() ")} - {time_column}

    if not above or not filled(above[-1]) or len(above[-1]) * 2 <= width:
        return [], []
    last = above[-1]
    units = [at for at in filled(last) if _is_unit(last[at])]
    if len(above) > 1 and len(units) * 2 >= len(filled(last)) and filled(above[-2]) >= filled(last):
        return above[-2], last
    return last, []


def _long_columns(
    names: list[str], sample: list[list[str]], taken: list[int], headed: bool, stated: str | None
) -> tuple[int | None, int]:
    if stated:
        tag, _, value = stated.partition(",")
        return _column(names, tag, "--long"), _column(names, value, "--long")
    free = [at for at in range(len(names)) if at not in taken]
    cells = {at: [row[at] for row in sample if at < len(row) and row[at]] for at in free}
    numeric = [
        at for at in free if sum(map(bool, map(parse_number, cells[at]))) * 3 > len(cells[at])
    ]
    values = [at for at in _named(names, _VALUE_NAMES) if at in free] if headed else numeric[-1:]
    tags = [at for at in _named(names, _TAG_NAMES) if at in free]
    if values and not tags and len(numeric) == 1:
        tags = [at for at in free if at < values[0] and cells[at] and at not in numeric]
    return (tags[0], values[0]) if tags and values else (None, next(iter(numeric), -1))


def detect_layout(text: str, name: str, stem: str, options: FileOptions) -> Layout:
    lines = text.lstrip("\ufeff").split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.I)
    best = None
    for separator in declared[1] if declared else "\t;|,":
        if any(separator in line for line in lines):
            rows = _split(lines, separator, name)
            found = _find_times(rows, options)
            if found and (best is None or len(found[2]) > 1.5 * len(best[2][2])):
                best = separator, rows, found
    if best is None:
        start = "".join(f"\n  {line[:100]!r}" for line in islice(filter(str.strip, lines), 3))
        raise InputError(
            f"{name}: found no rows with a time and a value, separated by comma, semicolon or tab. "
            "If the times are there, name them with --time COLUMN and --time-format. "
            + (f"The file begins:{start}" if start else "The file is empty.")
        )
    separator, rows, (time_column, time_format, timed) = best
    # A title may hold a date too, but no number, and no row of data follows it.
    data = [
        i
        for i in timed
        if i + 1 in timed or sum(map(bool, map(parse_number, rows[i][1]))) > bool(time_format)
    ]
    first = (data or timed)[0]
    sample = [rows[i][1] for i in timed if i >= first]
    width = max(Counter(map(len, sample)).items(), key=lambda item: item[::-1])[0]
    while (
        first
        and re.search(r"^\d", "".join(rows[first - 1][1][time_column:][:1]))
        and len(rows[first - 1][1]) == width > 1
        and any(map(parse_number, rows[first - 1][1]))
    ):
        first -= 1  # a row of data whose time is damaged, to be skipped and reported
    header, units = _header([cells for _, cells in rows[:first]], width, time_column)
    if (
        header
        and separator == ","
        and sum(any(row[len(header) :]) for row in sample) * 2 > len(sample)
    ):
        raise InputError(
            f"{name}: rows have {width} cells but the header has {len(header)}, as when commas "
            "both separate cells and mark decimals; save it with semicolons or decimal points"
        )
    count = max(width, len(header))
    names = [cell.lstrip("# ") for cell in header] + [""] * (count - len(header))
    names = [given or f"column{at + 1}" for at, given in enumerate(names)]

    time_columns = [time_column]
    clocks = [at for at, cell in enumerate(sample[0]) if times.parts_in(cell) == "clock"]
    midnights = all(re.search(r"(^[^:]*|[ T]0?0:00(:00)?)$", row[time_column]) for row in sample)
    if options.time_columns and "," in options.time_columns:
        time_columns.append(_column(names, options.time_columns.split(",")[1], "--time"))
    elif clocks and midnights and time_format in (None, "excel", "%Y%m%d"):
        time_columns.append(min(clocks, key=lambda at: abs(at - time_column)))
    tag, value = _long_columns(names, sample, time_columns, bool(header), options.long_columns)
    if not header and tag is None:
        others = [at for at in range(count) if at not in time_columns]
        names[value if value >= 0 else others[0] if others else 0] = stem
    cells = (c for row in sample for at, c in enumerate(row) if at not in time_columns)
    return Layout(
        separator,
        rows[first - 1][0] + 1 if first else 1,
        width,
        names,
        [unit.strip() for unit in units] + [""] * (count - len(units)),
        time_columns,
        time_format,
        tag,
        value,
        decimal_marks(cells),
        sample,
    )

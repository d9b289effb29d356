"""CSV, TSV and XLSX files as input, our own exports among them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from flowcomp.config.runs import Source, inputs_of, required_inputs
from flowcomp.errors import InputError, suggest
from flowcomp.metering import totals
from flowcomp.metering.readings import Readings
from flowcomp.metering.results import BY_NAME, MAIN_TOTALS, ROW_NAMES
from flowcomp.metering.run import RunState
from flowcomp.metering.spec import INPUT_KINDS, Entries, RunSpec
from flowcomp.metrology.arrays import Floats
from flowcomp.metrology.units import PRESSURES, Unit, find_unit, parse_quantity
from flowcomp.output.rows import RAW_COLUMNS, TIMING_COLUMNS
from flowcomp.replay import mapping
from flowcomp.replay.columns import Column, fold
from flowcomp.replay.extract import CLOCK, ENTRIES, TIME, Extractor
from flowcomp.replay.mapping import Feed
from flowcomp.replay.options import Tally
from flowcomp.replay.series import Series, merge
from flowcomp.replay.setup import Setup
from flowcomp.replay.stream import Block, Stream
from flowcomp.replay.table import Table
from flowcomp.store.encoding import from_json
from flowcomp.store.schema import DamagedLogError

_THEIRS, _LOGGED = "theirs ", "logged "


@dataclass(frozen=True)
class Choices:
    maps: dict[str, str]
    compares: dict[str, str]
    run_name: str | None
    hold_s: float | None
    command: list[str]  # as typed, to suggest a better one from


def _stated(columns: list[Column], key: str, text: str, option: str) -> tuple[list[Column], str]:
    column, unit = mapping.parse_map(text)
    whole = [found for found in columns if found.header == text]
    if whole and not find_unit(unit):
        return mapping.find_columns(columns, text, option), ""
    return mapping.find_columns(columns, column, f"{option} {key}"), unit


def _compare_feeds(columns: list[Column], choices: Choices) -> dict[str, Feed]:
    feeds: dict[str, Feed] = {}
    for name, text in choices.compares.items():
        if name not in ROW_NAMES:
            raise InputError(f"--compare: there is no result '{name}'; {suggest(name, ROW_NAMES)}")
        found, unit = _stated(columns, name, text, "--compare")
        own = find_unit(BY_NAME[name].unit)
        if own is None and unit not in ("", "1", "-", BY_NAME[name].unit):
            raise InputError(
                f"--compare: {name} can be compared in {BY_NAME[name].unit or 'no unit'} only"
            )
        feeds[_THEIRS + name] = [
            (c, own and mapping.unit_of(c, unit, name, (own.kind,), "--compare")) for c in found
        ]
    return feeds


def _export_feeds(columns: list[Column], setup: Setup, choices: Choices) -> dict[str, Feed]:
    """An export's raw readings and timing. Of two kinds of one input, the configured one."""
    feeds: dict[str, Feed] = {}
    own = {name: name for name in (*TIMING_COLUMNS, ENTRIES)}
    own |= {result.name: _LOGGED + result.name for result in MAIN_TOTALS}
    for column in columns:
        if column.header in own:
            feeds.setdefault(own[column.header], []).append((column, None))
        name, kind = RAW_COLUMNS.get(column.header, ("", None))
        if kind is None or name in setup.constants or name in choices.maps:
            continue
        rivals = [
            c
            for c in columns
            if c.file == column.file and RAW_COLUMNS.get(c.header, [""])[0] == name
        ]
        if setup.live:
            fits = name in setup.wanted and (
                len(rivals) == 1 or setup.live.inputs[name].kind == kind
            )
        else:
            fits = column is next((c for c in rivals if c.examples), rivals[0])
        if fits:
            feeds.setdefault(name, []).append((column, Unit(kind)))
    return feeds


def _choose_feeds(columns: list[Column], setup: Setup, choices: Choices) -> dict[str, Feed]:
    fluid = setup.run.fluid
    feeds = _compare_feeds(columns, choices)
    for name, text in choices.maps.items():
        if name not in INPUT_KINDS:
            raise InputError(f"--map: there is no input '{name}'; {suggest(name, INPUT_KINDS)}")
        found, unit = _stated(columns, name, text, "--map")
        feeds[name] = [
            (c, mapping.unit_of(c, unit, name, INPUT_KINDS[name], "--map")) for c in found
        ]
        setup.constants.pop(name, None)
    taken = [column for feed in feeds.values() for column, _ in feed]
    free = [column for column in columns if column not in taken]
    is_export = {column.header for column in columns} >= set(TIMING_COLUMNS)
    feeds |= _export_feeds(columns, setup, choices) if is_export else {}
    needed = [*required_inputs(fluid), *(name for name in setup.wanted if name != "flow")]
    for name in needed if is_export else inputs_of(fluid):
        found = (
            []
            if name in feeds or name in setup.constants
            else mapping.named_columns(free, name, fluid)
        )
        if found:
            feeds[name] = [
                (c, mapping.unit_of(c, "", name, INPUT_KINDS[name], "--map")) for c in found
            ]
            if reduced_to := mapping.REDUCED_DENSITIES.get(fold(found[0].name)):
                setup.constants["density_temperature"] = parse_quantity(reduced_to)
                setup.constants["density_pressure"] = parse_quantity(f"0 {PRESSURES[0].value}")
    missing = [name for name in dict.fromkeys(needed) if name not in feeds | setup.constants]
    if missing or not feeds:
        raise mapping.missing_inputs(columns, missing or ["flow"], choices.command)
    return feeds


def _describe(setup: Setup, feeds: dict[str, Feed], tally: Tally) -> dict[str, Source]:
    sources = {}
    for name in INPUT_KINDS:
        if name in setup.constants:
            tally.notes.append(f"{name} = {setup.constants[name]}")
        elif name in feeds and (unit := feeds[name][0][1]):
            live = setup.live
            same_kind = live and name in live.inputs and live.inputs[name].kind == unit.kind
            sources[name] = Source(name, unit.kind, live.meter.wrap if live and same_kind else None)
            tally.notes.append(f"{name} from '{feeds[name][0][0].header}' ({unit.kind.noun})")
    if "flow" not in feeds | setup.constants:
        tally.notes.append("no flow, so no totals; --map 'flow=COLUMN[UNIT]' gives one")
    return sources


def _export_blocks(
    spec: RunSpec, block: Block, places: Floats, texts: list[str]
) -> Iterator[Block]:
    """Cut a block where the operator's entries change."""
    starts = sorted({0, *np.flatnonzero(~np.isnan(places)).tolist()})
    for start, stop in zip(starts, [*starts[1:], None], strict=True):
        if not np.isnan(places[start]):
            try:
                entries = from_json(Entries, texts[int(places[start])])
            except DamagedLogError:
                raise InputError("a cell of the 'entries' column is damaged; export anew") from None
            spec = spec.with_entries_of(replace(spec, entries=entries))
        rows = slice(start, stop)
        logged, theirs = (
            {n: v[rows] for n, v in part.items()} for part in (block.logged, block.theirs)
        )
        yield Block(spec, block.readings[rows], logged, theirs, None if start else block.resume)


def _blocks(
    spec: RunSpec, series: list[Series], holds_s: list[float], entries: list[str]
) -> Iterator[Block]:
    first = True
    for clock, values, ages in merge(series, holds_s):
        zeros = np.zeros(clock.size)
        flow_age = values.get("flow_age_ms", ages.get("flow", zeros) * spec.has_counter)
        timing = (values.get(TIME, clock), clock, values.get("marks", zeros), flow_age)
        time_ms, clock_ms, marks, age_ms = (
            np.where(np.isnan(part), 0, part).astype(np.int64) for part in timing
        )
        raw = {name: values.get(name, zeros * np.nan) for name in spec.measured}
        logged = {k[len(_LOGGED) :]: v for k, v in values.items() if k.startswith(_LOGGED)}
        theirs = {
            key[len(_THEIRS) :]: np.where(ages[key] == 0, column, np.nan)
            for key, column in values.items()
            if key.startswith(_THEIRS)
        }
        block = Block(spec, Readings(time_ms, clock_ms, marks, age_ms, raw), logged, theirs)
        if ENTRIES not in values:
            yield block
            continue
        if first:  # the totals go on from the export's first row
            opening = [np.nan_to_num(logged.get(r.name, zeros)[0]) for r in MAIN_TOTALS]
            exact = [totals.from_text(f"{total:.15f}") for total in opening]
            block = block._replace(resume=RunState(totals=(*exact, *totals.ZEROS[len(exact) :])))
        for part in _export_blocks(spec, block, values[ENTRIES], entries):
            spec, first = part.spec, False
            yield part


def _span_text(seconds: float) -> str:
    size, unit = (3600, "h") if seconds >= 3600 else (60, "min") if seconds >= 60 else (1, "s")
    return f"{seconds / size:.3g} {unit}"


def file_stream(
    tables: list[Table],
    setup: Setup,
    choices: Choices,
    scratch: Path,
    tally: Tally,
    advance: Callable[[int], None],
) -> Stream:
    feeds = _choose_feeds([column for table in tables for column in table.columns], setup, choices)
    sources = _describe(setup, feeds, tally)
    setup.spec(sources, 1.0)  # a mistake shows before the long read, not after it
    extractor = Extractor(setup, feeds, scratch, tally)
    extractor.run_name = choices.run_name
    for number, table in enumerate(tables):
        extractor.read(number, table, advance)
    series, runs = extractor.finish(list(sources)), sorted(extractor.runs_seen)
    if runs and (choices.run_name not in runs if choices.run_name else len(runs) > 1):
        raise InputError(f"the export holds the runs {', '.join(runs)}; choose one with --run")
    if not series:
        raise InputError("no row could be read; check the times with --time and --time-format")
    if CLOCK in feeds and len(series) > 1:
        raise InputError("an export cannot be merged with other files; replay it alone")
    if extractor.had_local_times:
        tally.notes.append(
            f"times without an offset are taken as {setup.station.timezone} (--timezone)"
        )

    holds_s = [one.patience_s() if choices.hold_s is None else choices.hold_s for one in series]
    pacing = [one for one in series if "flow" in one.names] or series
    max_gap_s = setup.run.max_gap_s or max(one.patience_s() for one in pacing)
    if CLOCK in feeds:
        max_gap_s = setup.run.max_gap_s or max(setup.live_max_gap_s, 5 * series[0].spacing_s(0.5))
    for one, hold_s in zip(series, holds_s, strict=True) if len(series) > 1 else ():
        names = ", ".join(name.removeprefix(_THEIRS) for name in one.names)
        tally.notes.append(f"{names}: a value is held for up to {_span_text(hold_s)} (--hold)")
    tally.notes.append(f"a pause of over {_span_text(max_gap_s)} is a gap (--max-gap)")
    spec = setup.spec(sources, max_gap_s)
    span_ms = int(min(one.first_ms for one in series)), int(max(one.last_ms for one in series))
    if CLOCK in feeds:
        edges = [f(block[-1]) for block in series[0].blocks() for f in (np.min, np.max)]
        span_ms = int(min(edges)), int(max(edges))
    blocks = _blocks(spec, series, holds_s, extractor.entries)
    rows = max(one.rows for one in series)
    return Stream(
        runs[0] if len(runs) == 1 else setup.name, [spec], rows, span_ms, CLOCK in feeds, blocks
    )

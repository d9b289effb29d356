"""The options of `flowcomp replay` as they were typed, and the check that they fit together."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from flowcomp.errors import InputError
from flowcomp.output.files import is_proof, is_sqlite, refuse_to_replace
from flowcomp.replay.choices import Choices, split_pair
from flowcomp.replay.setup import Setup, make_setup
from flowcomp.tables.options import FileOptions

DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def _pairs(option: str, texts: tuple[str, ...], form: str) -> dict[str, str]:
    pairs = [split_pair(option, text, form) for text in texts]
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{option} names one thing twice; keep one")
    return dict(pairs)


def _tolerance(text: str) -> float:
    try:
        share = float(text.rstrip("% ")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = -1
    if not share >= 0:
        raise InputError(f"--tolerance: cannot read '{text}'; write 1e-4 or 0.01%")
    return share


@dataclass(kw_only=True)
class Request:
    """Making one raises `InputError` for an option that cannot be read."""

    command: list[str]
    files: tuple[Path, ...]
    # The run
    config_path: Path | None
    run_name: str | None
    fluid: str | None
    sets: tuple[str, ...]
    composition: str | None
    max_gap: str | None
    timezone: str | None
    # What the columns mean
    maps: tuple[str, ...]
    flow: str | None
    stamp: str | None
    interval: float | None
    hold: float | None
    # The files' form
    where: tuple[str, ...]
    good: tuple[str, ...]
    time_columns: str | None
    time_format: str | None
    date_order: str | None
    date: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    long_columns: str | None
    # What is wanted
    dry_run: bool
    period: str | None
    output: Path | None
    report: Path | None
    compares: tuple[str, ...]
    tolerance: str

    def __post_init__(self) -> None:
        shortcuts = {
            "composition": self.composition,
            "max_gap": self.max_gap,
            "timezone": self.timezone,
        }
        self.settings = _pairs("--set", self.sets, "INPUT=Q")
        self.settings |= {key: text for key, text in shortcuts.items() if text}
        self.mapped = _pairs("--map", self.maps, "INPUT=COLUMN[UNIT]")
        self.compared = _pairs("--compare", self.compares, "RESULT=COLUMN[UNIT]")
        self.tolerated_share = _tolerance(self.tolerance)
        if self.interval is not None and self.interval < 0.001:
            raise InputError("--interval must be above zero")

    @cached_property
    def is_of_our_log(self) -> bool:
        return any(map(is_sqlite, self.files))

    @cached_property
    def is_of_a_proof(self) -> bool:
        return any(map(is_proof, self.files))

    def check(self) -> None:
        """Raises `InputError` unless the options fit together, and would overwrite no input."""
        takes_the_logged_run = self.is_of_our_log and not self.settings
        names_a_run = self.config_path or self.fluid or takes_the_logged_run
        if (self.config_path and self.fluid) or not names_a_run:
            raise InputError(
                "give either --config CONFIG or --fluid NAME, such as --fluid crude-oil"
            )
        describes_a_table = self.mapped or self.compared or self.flow or self.stamp or self.where
        if self.is_of_our_log and (len(self.files) > 1 or describes_a_table):
            raise InputError(
                "our own log is replayed alone, with no --map, --compare, --flow, --stamp "
                "or --where"
            )
        if both := self.mapped.keys() & self.settings.keys():
            raise InputError(f"{', '.join(both)} has both --map and --set; keep one")
        inputs = [*self.files, *filter(None, [self.config_path])]
        for target in filter(None, (self.output, self.report)):
            refuse_to_replace(target, inputs)
            inputs.append(target)

    def setup(self) -> Setup | None:
        """None where our own log is replayed with its own settings."""
        if not (self.config_path or self.fluid):
            return None
        return make_setup(self.config_path, self.run_name, self.fluid, self.settings)

    def file_options(self, setup: Setup) -> FileOptions:
        return FileOptions(
            decimal=self.decimal and DECIMAL_MARKS[self.decimal],
            zone=setup.station.timezone if setup.zone_is_stated else None,
            where=_pairs("--where", self.where, "COLUMN=VALUE"),
            good=_pairs("--good", self.good, "COLUMN=VALUE,..."),
            is_preview=self.dry_run,
            time_columns=self.mapped.get("time", self.time_columns),
            time_format=self.time_format,
            date_order=self.date_order,
            date=self.date,
            encoding=self.encoding,
            sheet=self.sheet,
            long_columns=self.long_columns,
        )

    def choices(self) -> Choices:
        return Choices(
            maps={name: column for name, column in self.mapped.items() if name != "time"},
            compares=self.compared,
            run_name=self.run_name,
            hold_s=self.hold,
            flow=self.flow,
            stamp=self.stamp,
            interval_s=self.interval,
            by_period=bool(self.period or self.report),
            is_dry_run=self.dry_run,
            command=self.command,
        )

"""Which open periods a new configuration closes, said before it is in force."""

from collections.abc import Iterable, Iterator, Sequence

from flowcomp.config.loader import Config, RunConfig
from flowcomp.metering.periods.calendar import kinds_that_move
from flowcomp.metering.settings.run_settings import Terms
from flowcomp.store.contents import StoredRun


def _listed(kinds: Sequence[str]) -> str:
    *others, last = (kind.replace("two-hour", "two-hour period") for kind in kinds)
    return f"{', '.join(others)} and {last} close" if others else f"{last} closes"


def _what_has_changed(old: Terms, new: Terms) -> str:
    members = [{(one.name, one.sign) for one in terms.members} for terms in (old, new)]
    if members[0] != members[1]:
        return "list of runs"
    if old.can_share_a_period(new):
        return ""
    return "basis" if old.has_same_meter(new) else "meter"


def _of_a_run(run: StoredRun, wanted: RunConfig | None, time_ms: int) -> Iterator[str]:
    old = run.spec.terms
    every = _listed([*old.calendar.kinds, "batch"])
    if wanted is None:
        yield f"{run.name}: its {every} here, as it is removed"
        return
    new = wanted.spec.terms if old.members else wanted.spec.with_entries_of(run.spec).terms
    if what := _what_has_changed(old, new):
        yield f"{run.name}: its {every} here, as its {what} has changed"
        return
    moved = kinds_that_move(old.calendar, new.calendar, time_ms)
    if closing := [kind for kind in moved if kind in old.calendar.kinds]:
        yield f"{run.name}: its {_listed(closing)} here, as the calendar has changed"


def what_closes(runs: Iterable[StoredRun], config: Config) -> list[str]:
    """A run that takes another's number, and is new by name, is that one renamed."""
    runs = [run for run in runs if run.state.periods or run.state.group_state]
    wanted, names = {**config.runs, **config.groups}, {run.name for run in runs}
    renamed = {one.number: one for name, one in wanted.items() if name not in names}
    time_ms = max((run.state.time_ms or 0 for run in runs), default=0)
    return [
        line
        for run in runs
        for line in _of_a_run(run, wanted.get(run.name) or renamed.get(run.number), time_ms)
    ]

"""Which of the log's runs each run of a configuration is, and the settings that it then has."""

from collections.abc import Collection
from dataclasses import replace

from flowcomp.config.loader import Config, RunConfig
from flowcomp.metering.settings.run_settings import Membership
from flowcomp.station.events import Events, changes
from flowcomp.station.live_group import LiveGroup
from flowcomp.station.live_run import LiveRun
from flowcomp.store import encoding
from flowcomp.store.contents import StoredRun
from flowcomp.store.recovery import Recovered


class RunIdentities:
    def __init__(self, found: Recovered, boot: str, events: Events) -> None:
        self._boot, self._events = boot, events
        self._before: dict[LiveRun, object] = {}  # its settings, until its groups are known too
        self.known = [  # those that the file no longer has, too
            LiveRun(run, found.previous.get(id, {}), boot)
            for id, run in found.runs.items()
            if not run.spec.group
        ]
        self.groups = [
            LiveGroup(run, found.previous.get(id, {}), self.known)
            for id, run in found.runs.items()
            if run.spec.group
        ]

    @property
    def all(self) -> list[LiveRun]:
        return [*self.known, *self.groups]

    def _find(self, config: Config, name: str) -> LiveRun:
        """By name. A run is renamed if one edit gives its number and its meter to a new name."""
        wanted = config.runs[name]
        for run in self.known:
            if run.stored.name == name:
                return run
        for run in self.known:
            is_leaving = not run.has_left and run.stored.name not in config.runs
            same_number = run.stored.number == wanted.number
            if is_leaving and same_number and run.spec.terms.has_same_meter(wanted.spec.terms):
                self._events.emit("run_renamed", run.stored.id, name, old=run.stored.name, new=name)
                return run
        self.known.append(LiveRun(self._new("run_added", name, wanted), {}, self._boot))
        return self.known[-1]

    def _new(self, event: str, name: str, wanted: RunConfig) -> StoredRun:
        id = max((run.stored.id for run in self.all), default=0) + 1
        self._events.emit(event, id, name, number=wanted.number)
        return StoredRun(id=id, name=name, number=wanted.number, spec=wanted.spec)

    def _find_group(self, config: Config, name: str) -> LiveGroup:
        """A group is renamed if one edit gives its number to a new name."""
        wanted = config.groups[name]
        for group in self.groups:
            if group.stored.name == name:
                return group
        for group in self.groups:
            is_leaving = not group.has_left and group.stored.name not in config.groups
            if is_leaving and group.stored.number == wanted.number:
                self._events.emit(
                    "run_renamed", group.stored.id, name, old=group.stored.name, new=name
                )
                return group
        self.groups.append(LiveGroup(self._new("group_added", name, wanted), {}, self.known))
        return self.groups[-1]

    def configure_groups(
        self, config: Config, runs: dict[str, LiveRun], now_ms: int, author: dict[str, str]
    ) -> dict[str, LiveGroup]:
        groups = {name: self._find_group(config, name) for name in config.groups}
        for group in self.groups:
            if group not in groups.values() and not group.has_left:
                self._events.emit("run_removed", group.stored.id, group.stored.name)
                group.end(now_ms)
        for name, group in groups.items():
            group.follow(name, config.groups[name], runs, now_ms)
        for run in runs.values():
            self._tell_of_its_groups(run)
            # This also shows what the file's own changes don't: a profile's, or an entry dropped.
            if differences := changes(self._before.pop(run), encoding.plain(run.spec)):
                details = {"changes": differences, "settings": run.settings.hash, **author}
                self._events.record("run_settings", run.stored.id, **details)
        return groups

    def _tell_of_its_groups(self, run: LiveRun) -> None:
        states = {group.stored.id: group.stored.state.group_state for group in self.groups}
        memberships = tuple(
            Membership(id, state.since_ms)
            for id, state in sorted(states.items())
            if state and any(member.run == run.stored.id for member in state.terms.members)
        )
        if memberships != run.spec.groups:
            run.adopt(replace(run.spec, groups=memberships))

    def _remove(self, run: LiveRun) -> None:
        was_metering = bool(run.stored.state.periods)
        run.leave()
        if was_metering:  # if it comes back, it does so under these settings
            self._events.emit(
                "run_removed", run.stored.id, run.stored.name, settings=run.settings.hash
            )

    def configure(self, config: Config, names_before: Collection[str] | None) -> dict[str, LiveRun]:
        """Returns the runs that now meter, by name. `names_before` is None if it is not known."""
        for run in self.known:
            if names_before is not None and run.stored.name not in names_before:
                self._remove(run)
        runs = {name: self._find(config, name) for name in config.runs}
        for run in self.known:
            if run not in runs.values():
                self._remove(run)
        for name, run in runs.items():
            self._before[run] = encoding.plain(run.spec)
            run.join(name, config.runs[name])
            if run.spec.accepts_extrapolation:
                self._events.emit("extrapolation_accepted", run.stored.id, name)
        return runs

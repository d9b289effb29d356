"""Who is at the page. A session is a token that the page sends in a header, never a cookie.

So another site's page has nothing that a browser would send for it.
"""

import asyncio
import math
import secrets
from dataclasses import dataclass
from typing import NamedTuple

from aiohttp import web

from flowcomp.config.passwords import NO_ONES, is_password
from flowcomp.station.core import Station

IDLE_S = 30 * 60.0
MAX_SESSIONS = 100
FREE_TRIES = 5  # from one address. After those, each failure doubles its wait
FIRST_WAIT_S, LONGEST_WAIT_S = 30.0, 900.0
MAX_FAILURES = 100  # within the longest wait, from all addresses that have never logged in
_FORGOTTEN_S = 24 * 3600.0


@dataclass
class Session:
    name: str
    password_hash: str
    used_s: float


class _Try(NamedTuple):
    at_s: float
    name: str


class Logins:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._sessions: dict[str, Session] = {}
        self._failures: dict[str, list[_Try]] = {}  # by address
        self._known: set[str] = set()
        self._hashing = asyncio.Lock()

    def _hash_of(self, name: str) -> str:
        settings = self._station.config.settings.web
        operators = settings.operators if settings else {}
        return operators[name].password_hash if name in operators else NO_ONES

    def _wait_s(self, address: str, now_s: float) -> float:
        recent = {
            a: [one for one in tries if now_s - one.at_s < _FORGOTTEN_S]
            for a, tries in self._failures.items()
        }
        self._failures = {address: tries for address, tries in recent.items() if tries}
        lately = sum(
            now_s - at_s < LONGEST_WAIT_S for tries in recent.values() for at_s, _ in tries
        )
        if lately >= MAX_FAILURES and address not in self._known:
            return LONGEST_WAIT_S
        if len(tries := recent.get(address, [])) < FREE_TRIES:
            return 0.0
        wait_s = min(FIRST_WAIT_S * 2.0 ** min(len(tries) - FREE_TRIES, 10), LONGEST_WAIT_S)
        return tries[-1].at_s + wait_s - now_s

    async def log_in(self, name: str, password: str, address: str) -> str:
        """Returns the session's token."""
        station, origin = self._station, f"the page at {address}"
        if self._hashing.locked():
            raise web.HTTPTooManyRequests(text="someone else is logging in; try again")
        if (wait_s := self._wait_s(address, station.clock.monotonic_s())) > 0:
            raise web.HTTPTooManyRequests(text=f"too many wrong tries; wait {math.ceil(wait_s)} s")
        hashed, tries = self._hash_of(name), self._failures.setdefault(address, [])
        # It counts, even if the client hangs up.
        tries.append(_Try(station.clock.monotonic_s(), name))
        async with self._hashing:
            is_right = await asyncio.to_thread(is_password, password, hashed)
        if not is_right:
            station.events.limited("login", "login_refused", origin=origin)
            raise web.HTTPForbidden(text="wrong name or password")
        tries[:] = [one for one in tries if one.name != name]  # guesses at other names still count
        self._known.add(address)
        station.events.limited(f"login of {name}", "login", origin=origin, by=name)
        token = secrets.token_urlsafe(32)
        self._sessions[token] = Session(name, hashed, station.clock.monotonic_s())
        if len(self._sessions) > MAX_SESSIONS:
            del self._sessions[min(self._sessions, key=lambda key: self._sessions[key].used_s)]
        return token

    def log_out(self, token: str) -> None:
        self._sessions.pop(token, None)

    def name_of(self, token: str) -> str:
        """A session also ends when its operator is removed, or gets another password."""
        session, now_s = self._sessions.get(token), self._station.clock.monotonic_s()
        if (
            not session
            or now_s - session.used_s > IDLE_S
            or session.password_hash != self._hash_of(session.name)
        ):
            raise web.HTTPForbidden(text="log in first", headers={"X-Log-In": "yes"})
        session.used_s = now_s
        return session.name

"""One request at a time on one link, with replies matched strictly."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import NamedTuple

from flowcomp.config.field_models import Bus
from flowcomp.field.connection_timing import ConnectionTiming
from flowcomp.field.framing import (
    AsciiFraming,
    BrokenStreamError,
    Frame,
    Framing,
    RtuFraming,
    TcpFraming,
)
from flowcomp.field.link import Link
from flowcomp.field.plan import Read, wire_time_s
from flowcomp.field.reply import Misfit, Outcome, Reply, misfit
from flowcomp.field.unexpected_replies import Unexpected, UnexpectedReplies
from flowcomp.modbus.serial_line import silence_s

# A connection on which nothing at all comes back is taken as half open, and made anew.
_DEAF_AFTER_S = 3.0
_REOPEN_S = 1.0
HANGS_UP = "hangs up when asked"
SWAPPED = "it swaps the bytes of the transaction id, and will now get ids that don't mind that"


class _Request(NamedTuple):
    unit_id: int
    read: Read
    answer: asyncio.Future[Frame | None]


def _framing(bus: Bus) -> Framing:
    if bus.tcp:
        return TcpFraming()
    return AsciiFraming(bus.echo) if bus.framing == "ascii" else RtuFraming(bus.echo)


class Master:
    """A frame that answers no present request goes to `on_stray`, with what explains it.

    While a request is open, a stray frame may be its own reply with a wrong unit or length. So it
    is explained only once that request has had its true reply.
    """

    def __init__(
        self,
        bus: Bus,
        on_unexpected: Callable[[Frame, Unexpected | None], None] = lambda frame, kind: None,
    ) -> None:
        self._bus, self._on_unexpected, self._framing = bus, on_unexpected, _framing(bus)
        self.link, self.unexpected = Link(bus, self._received, self._closed), UnexpectedReplies()
        self._timing = ConnectionTiming(bus.connect_wait_s)
        self._loop = asyncio.get_running_loop()
        self._silence_s = silence_s(bus) if bus.serial else 0.0
        self._quiet_since_s = self._heard_s = self._loop.time()
        self._reopen_s, self._is_closed = 0.0, asyncio.Event()
        self._asked: _Request | None = None
        self._garbled = False
        self._meanwhile: list[Frame] = []

    @property
    def junk_bytes(self) -> int:
        return self._framing.junk

    async def _wait_unless_closed(self, seconds: float) -> None:
        if seconds > 0 and self.link.is_open and not self._bus.serial:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._is_closed.wait(), seconds)

    async def make_ready(self) -> bool:
        """Open the link if need be. After a failure, that is tried once a second."""
        now, link = self._loop.time, self.link
        await self._wait_unless_closed(self._heard_s + self._timing.closing_s - now())
        if not link.is_open and now() >= self._reopen_s:
            self._is_closed.clear()
            await link.open()
            await self._wait_unless_closed(self._timing.connect_wait_s)
            self._heard_s, self._reopen_s = now(), 0.0 if link.is_open else now() + _REOPEN_S
        return link.is_open

    def _finish(self, frame: Frame | None = None) -> None:
        if self._asked and not self._asked.answer.done():
            self._asked.answer.set_result(frame)

    def _closed(self) -> None:
        self._framing.reset()
        self._timing.closed(self.link.was_lost)
        if self._timing.barren and self._asked and self.link.was_lost and not self._bus.serial:
            self.link.problem = (
                f"{self._bus.link} {HANGS_UP}; it may need a connect_wait, have too many "
                "clients, or not allow our address"
            )
        self._is_closed.set()
        self._finish()

    def _explain(self, frame: Frame) -> None:
        if frame.intact:
            kind = self.unexpected.explain(frame.unit_id, frame.shape, self._loop.time())
            self._on_unexpected(frame, kind)

    def _received(self, data: bytes) -> None:
        self._quiet_since_s = self._heard_s = self._loop.time()
        try:
            frames = self._framing.feed(data)
        except BrokenStreamError:
            self._garbled = True
            self.link.close(f"{self._bus.link} does not speak Modbus TCP; is it rtu_over_tcp?")
            return
        for frame in frames:
            self._timing.replied()
            if self._asked is None:
                self._explain(frame)
            elif self._answers(frame) and not self._asked.answer.done():
                self._finish(frame)
            else:
                self._meanwhile.append(frame)

    def _is_expected(self, frame: Frame) -> bool:
        return self.unexpected.expects(frame.unit_id, frame.shape, self._loop.time())

    def _answers(self, frame: Frame) -> bool:
        assert self._asked
        unit_id, read, _ = self._asked
        fits = frame.shape == read.shape or frame.exception_to(read) is not None
        fits = fits and frame.unit_id == unit_id
        if not self._bus.tcp or frame.transaction != self._framing.transaction:
            return fits and not self._bus.tcp
        # A gateway may put our id on an earlier request's reply. Then ours is still to come.
        others = (
            self.unexpected.may_come_from_others(unit_id, self._loop.time()) if not fits else ()
        )
        return fits or not (self._is_expected(frame) or frame.shape in others)

    async def _keep_silence(self, pause_s: float, patience_s: float) -> None:
        give_up_s = self._loop.time() + pause_s + patience_s
        while (due_s := self._quiet_since_s + self._silence_s + pause_s) > self._loop.time():
            if due_s > give_up_s + self._silence_s:
                break  # the line never falls silent
            await asyncio.sleep(due_s - self._loop.time())

    def _what_came_instead(self, unit_id: int, read: Read) -> Misfit:
        """Why the frames that came were not taken. Nothing if they were merely late."""
        framing = self._framing
        for frame in self._meanwhile:
            self._on_unexpected(frame, None)
            if isinstance(framing, TcpFraming):
                swapped = int.from_bytes(frame.transaction.to_bytes(2, "big"), "little")
                if swapped == framing.transaction != frame.transaction:
                    framing.swaps_bytes = True
                    return Misfit(SWAPPED)
            elif not self._is_expected(frame):
                self._note_label(frame, unit_id, read)
                return misfit(frame, unit_id, read)
        return Misfit("")

    def _note_label(self, frame: Frame, unit_id: int, read: Read) -> None:
        if frame.unit_id != unit_id and frame.shape == read.shape:
            self.unexpected.note_mislabelled(self._loop.time())
        elif frame.unit_id == unit_id and frame.shape[0] == read.function:
            self.unexpected.note_missized(self._loop.time())

    def _without_answer(self, unit_id: int, read: Read, junk: int, was_deaf: bool) -> Reply:
        if not self.link.is_open:
            outcome = Outcome.BAD_FRAME if self._garbled else Outcome.LINK_DOWN
            return Reply(outcome, why=self.link.problem)
        why, dialect = self._what_came_instead(unit_id, read)
        garbled = why or self._framing.leftover or self._framing.junk > junk + 8
        if self._bus.tcp and self._framing.leftover:
            self.link.close("a reply was cut short")
        elif was_deaf and not self._bus.serial:
            self.link.close(f"nothing comes back from {self._bus.link}")
        return Reply(Outcome.BAD_FRAME if garbled else Outcome.TIMEOUT, why=why, dialect=dialect)

    def _with_answer(self, frame: Frame, unit_id: int, read: Read, latency_s: float) -> Reply:
        if not frame.intact:
            return Reply(Outcome.BAD_FRAME, frame=frame)
        code = frame.exception_to(read)
        if frame.unit_id != unit_id or (code is None and not frame.fits(read)):
            self._note_label(frame, unit_id, read)
            why, dialect = misfit(frame, unit_id, read)
            return Reply(Outcome.BAD_FRAME, frame=frame, why=why, dialect=dialect)
        for stray in self._meanwhile:
            self._explain(stray)
        if code is None:
            return Reply(Outcome.GOOD, frame.pdu[2:], 0, latency_s, frame)
        return Reply(Outcome.EXCEPTION, b"", code, latency_s, frame)

    async def read(self, unit_id: int, read: Read, timeout_s: float, pause_s: float = 0) -> Reply:
        await self._keep_silence(pause_s, timeout_s)
        if not self.link.is_open:
            return Reply(Outcome.LINK_DOWN, why=self.link.problem)
        answer: asyncio.Future[Frame | None] = self._loop.create_future()
        self._asked, self._garbled, self._meanwhile = _Request(unit_id, read, answer), False, []
        junk, sent_s = self._framing.junk, self._loop.time()
        # The timeout is the device's thinking time. The bytes' own time comes on top.
        timer = self._loop.call_later(timeout_s + wire_time_s(self._bus, read), self._finish)
        try:
            self.link.write(self._framing.request(unit_id, read))
            frame = await answer
        finally:
            timer.cancel()
            self._asked = None
        now_s = self._loop.time()
        if frame:
            return self._with_answer(frame, unit_id, read, now_s - sent_s)
        is_long = now_s - self._heard_s > max(_DEAF_AFTER_S, 2 * timeout_s)
        was_deaf = is_long and sent_s - self._heard_s > timeout_s
        return self._without_answer(unit_id, read, junk, was_deaf)

    def close(self) -> None:
        self.link.close("closed")

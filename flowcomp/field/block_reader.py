"""Reads one block of a device, in such a way that its reply cannot be mistaken for another's."""

import asyncio

from flowcomp.config.field_models import Bus, Device
from flowcomp.field.late_replies import LateReplies
from flowcomp.field.master import Master
from flowcomp.field.plan import Read, pause_s, wire_time_s
from flowcomp.field.reply import Outcome, Reply
from flowcomp.modbus.codes import ExceptionCode

NOT_THESE = (ExceptionCode.ILLEGAL_ADDRESS, ExceptionCode.ILLEGAL_VALUE)
REFUSALS = (ExceptionCode.ILLEGAL_FUNCTION, *NOT_THESE)
_LEAST_LINGER_S = 0.02


class BlockReader:
    def __init__(self, bus: Bus, device: Device) -> None:
        self._bus, self._device = bus, device
        timeout_s = device.timeout_s or bus.timeout_s
        self._window_s = device.late_reply_window_s or max(10 * timeout_s, 2.0)
        self.late = LateReplies(self._window_s, device.max_registers, device.pad_reads)
        self._latency_s = 0.0

    def _choose(self, master: Master, block: Read, now_s: float) -> tuple[Read | None, bool]:
        """Also says whether another unit's late reply could pass for the answer.

        On TCP a reply's unit id is only the gateway's word, so those are avoided too if possible.
        """
        mislabels = self._bus.relabels_replies or master.unexpected.mislabels(now_s)
        pad = not master.unexpected.missizes(now_s)
        if not (mislabels or self._bus.tcp):
            return self.late.choose(block, now_s, (), pad), False
        avoid = master.unexpected.may_come_from_others(self._device.unit_id, now_s)
        if (read := self.late.choose(block, now_s, avoid, pad)) or mislabels:
            return read, False
        return self.late.choose(block, now_s, (), pad), True

    async def _read(self, master: Master, read: Read, timeout_s: float) -> Reply:
        now, unit_id = asyncio.get_running_loop().time, self._device.unit_id
        in_doubt = self.late.in_doubt(read, now())
        self.late.asked(read, now())
        reply = await master.read(unit_id, read, timeout_s, pause_s(self._bus, self._device))
        is_own = reply.frame and (reply.frame.unit_id, reply.frame.shape) == (unit_id, read.shape)
        if self._bus.tcp and not is_own:
            in_doubt = in_doubt or bool(master.unexpected.may_come_from_others(unit_id, now()))
        if reply.is_silence or (in_doubt and not is_own and reply.code not in REFUSALS):
            master.unexpected.unanswered(unit_id, read.shape, now(), self._window_s)
        else:
            master.unexpected.answered(unit_id)
        if not reply.is_silence and (is_own or not in_doubt):
            self.late.answered(read.shape)
        return reply

    async def _proves_foreign(self, master: Master, reply: Reply, read: Read) -> bool:
        """If it was another unit's, the true reply follows in the device's usual time."""
        usual_s = max(self._latency_s, reply.latency_s, wire_time_s(self._bus, read))
        await asyncio.sleep(2 * usual_s + _LEAST_LINGER_S)
        return master.unexpected.mislabels(asyncio.get_running_loop().time())

    async def ask(self, master: Master, block: Read, timeout_s: float) -> Reply | None:
        """None if it must wait for a late reply to pass."""
        lost = None
        while await master.make_ready():
            read, is_open_to_others = self._choose(master, block, asyncio.get_running_loop().time())
            if read is None:
                return lost
            reply = await self._read(master, read, timeout_s)
            if reply.outcome is Outcome.GOOD:
                if is_open_to_others and await self._proves_foreign(master, reply, read):
                    return None
                self._latency_s = reply.latency_s
                return reply._replace(data=read.cut(reply.data, block))
            if reply.outcome is Outcome.LINK_DOWN and lost is None:
                lost = reply  # the device may have closed the connection just as we asked
            elif read != block and reply.code in REFUSALS:
                self.late.refused(read)
            else:
                return reply
        return Reply(Outcome.LINK_DOWN, why=master.link.problem)

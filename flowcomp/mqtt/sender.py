"""Talks to the broker on a thread of its own, so that the cycle never waits.

Closed periods are read from the log, and count as sent only once the broker has acknowledged them.
"""

import asyncio
import contextlib
import hashlib
import math
import threading
import time
from collections.abc import Callable
from functools import partial

from paho.mqtt import MQTTException
from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from flowcomp.config.loader import Broker
from flowcomp.errors import InputError, JobError
from flowcomp.mqtt import messages
from flowcomp.mqtt.messages import Message
from flowcomp.station.core import Station
from flowcomp.store.reader import read_log

KEEPALIVE_S = 15
IN_FLIGHT = 20
_ANSWER_S = 15.0
_TURN_S = 0.1
_REFUSED_RETRY_S = 2.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 10.0
_VERSIONS = (MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311)


class _Link:
    """One connection. Whatever goes wrong with it raises `OSError`."""

    def __init__(self, broker: Broker, version: MQTTProtocolVersion, key: str) -> None:
        settings = broker.settings
        self._topic, self._unanswered, self._refusal = settings.topic, set[int](), ""
        self.refused: dict[int, str] = {}
        name = "flowcomp" + hashlib.sha256(f"{key}{settings.topic}".encode()).hexdigest()[:15]
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2, name, protocol=version, reconnect_on_failure=False
        )
        client.on_connect = lambda _, __, ___, code, ____: self._note(code, 0)
        client.on_publish = lambda _, __, id, code, ___: self._note(code, id)
        client.will_set(f"{self._topic}/status", "offline", qos=1, retain=True)
        if settings.user:
            client.username_pw_set(settings.user, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        self._address = settings.broker

    def _note(self, code: ReasonCode, id: int) -> None:
        self._unanswered.discard(id)
        if code.is_failure and id:
            self.refused[id] = str(code).lower()
        elif code.is_failure:
            self._refusal = f"it refuses: {str(code).lower()}"

    def turn(self) -> None:
        failed = self._client.loop(_TURN_S)
        if failed or self._refusal:
            raise ConnectionError(self._refusal or "the connection is lost")

    def _wait(self, is_done: Callable[[], object]) -> None:
        deadline_s = time.monotonic() + _ANSWER_S
        while not is_done():
            if time.monotonic() > deadline_s:
                raise TimeoutError("it does not answer")
            self.turn()

    def open(self) -> None:
        self._client.connect(*self._address, keepalive=KEEPALIVE_S)
        self._wait(self._client.is_connected)

    def say(self, state: str) -> None:
        self._unanswered.add(self._client.publish(f"{self._topic}/status", state, 1, True).mid)
        self._wait(lambda: not self._unanswered)

    def send(self, batch: list[Message], qos: int) -> str:
        """Returns once the broker has them, or at QoS 0 the socket: with what it has refused."""
        topics, self.refused = {}, {}
        for message in batch:
            sent = self._client.publish(f"{self._topic}/{message.topic}", message.payload(), qos)
            topics[sent.mid] = message.topic
            self._unanswered |= {sent.mid} if qos else set()
        self._wait(lambda: not (self._unanswered or self._client.want_write()))
        return next((f"it refuses {topics.get(id)}: {why}" for id, why in self.refused.items()), "")

    def close(self, is_clean: bool) -> None:
        """Unless it is clean, the broker sends our will."""
        if is_clean:
            self._client.disconnect()
        if connection := self._client.socket():
            connection.close()


class Sender:
    def __init__(self, station: Station, broker: Broker) -> None:
        self._station, self._broker, self._loop = station, broker, asyncio.get_running_loop()
        self._live: list[Message] = []
        self._due_s, self._retry_s = -math.inf, 0.0
        self._problem: str | None = None
        self._stopping = threading.Event()
        self._sent = (station.sent[0], station.sent[1]) if station.sent else station.log.head
        self._note_sent(self._sent)
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)
        self._thread.start()

    def offer(self) -> None:
        """Call this after a cycle. Values that have not gone by the next are dropped."""
        now_s, cycle_s = time.monotonic(), self._station.config.settings.station.cycle_s
        if now_s >= self._due_s - cycle_s / 2:
            self._due_s, self._live = (
                now_s + self._broker.settings.every_s,
                messages.live(self._station),
            )

    def _note_sent(self, record: tuple[int, str]) -> None:
        self._station.sent = record
        self._station.log.mark_sent(*record)

    def _note_problem(self, problem: str) -> None:
        if self._stopping.is_set() or (
            self._problem is not None and bool(problem) == bool(self._problem)
        ):
            return
        self._problem = self._station.broker_problem = problem
        self._station.events.limited("mqtt", "no_broker" if problem else "broker", problem=problem)

    def _tell(self, job: Callable[[], None]) -> None:
        with contextlib.suppress(RuntimeError):  # the daemon has stopped
            self._loop.call_soon_threadsafe(job)

    def _send_closed(self, link: _Link) -> None:
        try:
            with read_log(self._station.config.log_path) as log:
                most, kinds = 1 if self._retry_s else IN_FLIGHT, self._broker.settings.periods
                batch, last = messages.closed(log, self._sent, most, kinds)
        except (InputError, JobError, OSError):  # the log has an alarm of its own
            self._stopping.wait(1)
            return
        refusal = link.send(batch, qos=1)
        self._tell(partial(self._note_problem, refusal))
        if refusal:  # from here on one at a time, so that no other is repeated
            self._retry_s = time.monotonic() + _REFUSED_RETRY_S
            return
        self._sent = last
        if last == self._station.log.head:
            self._retry_s = 0.0
        self._tell(lambda: self._note_sent(last))

    def _serve(self, link: _Link) -> None:
        link.say("online")
        self._live = []
        self._tell(lambda: self._note_problem(""))
        while not self._stopping.is_set():
            live, self._live = self._live, []
            link.send(live, qos=0)
            if self._sent != self._station.log.head and time.monotonic() > self._retry_s:
                self._send_closed(link)
            link.turn()
        link.say("offline")

    def _run(self) -> None:
        """Version 5 tells when a message is refused, so 3.1.1 is only for a broker without it."""
        retry_s = _FIRST_RETRY_S
        while not self._stopping.is_set():
            problems = []
            for version in _VERSIONS:
                link, is_open = _Link(self._broker, version, self._station.key_fingerprint), False
                try:
                    link.open()
                    is_open, retry_s = True, min(retry_s, _LONGEST_RETRY_S / 4)
                    self._serve(link)
                    link.close(is_clean=True)
                    return
                except (OSError, ValueError, MQTTException) as error:
                    problems.append(getattr(error, "strerror", None) or str(error))
                    link.close(is_clean=False)
                if is_open or not _may_lack_version_5(problems[0]):
                    break
            self._tell(partial(self._note_problem, problems[-1]))
            self._stopping.wait(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    async def close(self) -> None:
        self._stopping.set()
        self._station.broker_problem = ""
        await asyncio.to_thread(self._thread.join, 2)


def _may_lack_version_5(problem: str) -> bool:
    return "protocol version" in problem or problem == "the connection is lost"

import asyncio
import contextlib
import socket
import struct
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowcomp.common.endpoints import Endpoint
from flowcomp.config.station_models import Scada
from flowcomp.scada.protocol import Snapshot, respond
from flowcomp.scada.tcp import TcpServer
from tests.rig import Client, free_port, until

SNAPSHOT = Snapshot(struct.pack(">65536H", *range(65536)), frozenset({0, 1, 65}))


def read(address, count, function=3):
    return struct.pack(">BHH", function, address, count)


@contextlib.contextmanager
def serving(snapshot=lambda: SNAPSHOT, **settings):
    port, loop = free_port(), asyncio.new_event_loop()
    server = TcpServer(Scada.model_validate(settings), snapshot, None)
    loop.run_until_complete(server.start(Endpoint("127.0.0.1", port)))
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield port, server
    finally:
        asyncio.run_coroutine_threadsafe(server.close(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@pytest.fixture(scope="module")
def port():
    with serving() as (number, _):
        yield number


@pytest.mark.parametrize(
    ("request_pdu", "reply"),
    [
        (read(999, 2), "030403e703e8"),
        (read(1, 1, function=4), "04020001"),
        (read(1999, 2), "8302"),
        (read(65535, 2), "8302"),
        (read(0, 0), "8303"),
        (read(5000, 126), "8303"),
        (read(0, 1)[:4], "8303"),
        (read(0, 1) + b"\0", "8303"),
        (b"\x2b\x0e\x04\x01", "2b0e048100000101" + b"\x08flowcomp".hex()),
        (b"\x2b\x0e\x04\x07", "ab02"),
        (b"\x2b\x0e\x09\x00", "ab03"),
    ],
)
def test_replies_by_the_specification(port, request_pdu, reply):
    assert Client(port).ask(request_pdu).hex() == reply


def test_every_other_function_is_illegal_writes_included(port):
    client = Client(port)
    for function in set(range(128)) - {3, 4}:
        assert client.ask(read(0, 1, function)) == bytes([function | 0x80, 1])


def test_units(port):
    replies = [Client(port).ask(read(1, 1), unit_id).hex() for unit_id in (0, 1, 255, 2)]
    assert replies == ["03020001"] * 3 + ["830b"]


@given(
    st.lists(
        st.binary(min_size=1, max_size=253)
        | st.builds(read, st.integers(0, 3000), st.integers(0, 130)),
        min_size=1,
        max_size=30,
    ),
    st.integers(1, 700),
)
def test_pipelined_split_and_malformed_requests_each_get_their_reply(port, pdus, size):
    client = Client(port)
    stream = b"".join(client.frame(pdu) for pdu in pdus)
    for at in range(0, len(stream), size):
        client.socket.sendall(stream[at : at + size])
    for pdu in pdus:
        reply = client.reply()
        assert reply == respond(pdu, SNAPSHOT)
        assert reply[0] & 0x7F == pdu[0] & 0x7F
    client.close()


@pytest.mark.parametrize("header", ["00010001000601", "00010000000101", "00010000010001"])
def test_a_bad_header_closes_the_connection(port, header):
    client = Client(port)
    client.socket.sendall(client.frame(read(1, 1)) + bytes.fromhex(header))
    assert client.reply() == b"\x03\x02\x00\x01"
    assert client.file.read() == b""


def test_the_65th_connection_evicts_the_longest_idle():
    with serving() as (port, server):
        clients = [Client(port) for _ in range(64)]
        for client in (*clients[1:], clients[0]):
            client.read(0, 1)
        Client(port).read(0, 1)
        clients[0].read(0, 1)
        with pytest.raises(ConnectionError):
            clients[1].read(0, 1)
        endpoint = next(iter(server.connections)).transport.get_extra_info("socket")
        assert endpoint.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)


def test_idle_and_unlisted_clients_are_dropped():
    with serving(idle_timeout="200 ms", allow="127.0.0.2/31") as (port, server):
        with pytest.raises(ConnectionError):
            Client(port).read(0, 1)
        client = Client(port, source="127.0.0.2")
        assert client.read(1, 1) == b"\0\1"
        until(lambda: not server.connections)


def test_a_client_that_never_reads_holds_up_no_one_and_fills_no_memory():
    with serving() as (port, server):
        flooder = Client(port)
        flooder.socket.settimeout(0.5)
        with pytest.raises(TimeoutError):
            for _ in range(2000):
                flooder.socket.sendall(flooder.frame(read(0, 125)) * 1000)
        (connection,) = server.connections
        assert connection.transport.get_write_buffer_size() < 64_000
        assert Client(port).read(1, 1) == b"\0\1"


def test_no_torn_read_in_100_000_while_the_daemon_publishes(rig):
    """Temperature drifts, so that each cycle's values differ; all reads of one cycle must agree."""
    rig.simulate({"temperature_C": {"drift_per_h": 360}, "density_15_kg_m3": 860, "flow_m3_h": 9})
    rig.configure(station={"cycle": "10 ms"})
    rig.start()
    seen = {}
    for _ in range(100_000 // 16):
        rig.client.socket.sendall(rig.client.frame(read(1000, 125)) * 16)
        for _ in range(16):
            data = rig.client.reply()
            assert seen.setdefault(data[6:10], data) == data
    assert len(seen) > 10

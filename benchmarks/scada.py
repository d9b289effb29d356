"""64-register reads from the running daemon, a stock pymodbus server, and libmodbus.

It needs a C compiler and Debian's libmodbus-dev.
"""

import socket
import subprocess
import sys
from pathlib import Path

from benchmarks.measure import temporary_rig
from tests.rig import free_port, until

STOCK = """
import sys
from pymodbus.server import StartTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
device = SimDevice(1, [SimData(0, count=2000, values=7, datatype=DataType.REGISTERS)])
StartTcpServer(device, address=("127.0.0.1", int(sys.argv[1])))
"""


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


with temporary_rig() as rig:
    peer, source = rig.folder / "peer", Path(__file__).with_name("scada_peer.c")
    flags = ["-O2", "-pthread", "-I/usr/include/modbus", "-lmodbus"]
    subprocess.run(["cc", source, "-o", peer, *flags], check=True)
    rig.simulate()
    rig.configure(station={"cycle": "1 s"}, log={"flush": "5 s"})
    rig.start()
    ports = {"pymodbus": free_port(), "flowcomp": rig.port, "libmodbus": free_port()}
    rig.spawn([sys.executable, "-c", STOCK, ports["pymodbus"]], stderr=subprocess.DEVNULL)
    rig.spawn([peer, "serve", ports["libmodbus"]])
    until(lambda: all(map(is_listening, ports.values())))
    for clients in (1, 16):
        best = dict.fromkeys(ports, (0, 0))
        for _ in range(3):
            for name, port in ports.items():
                output = subprocess.check_output([peer, "load", str(port), str(clients), "2"])
                best[name] = max(best[name], tuple(map(float, output.split())))
        for name, (rate, p99_us) in best.items():
            ratio = rate / best["pymodbus"][0]
            print(
                f"{clients:2} clients, {name:9} {ratio:4.1f} times: "
                f"{rate:6.0f}/s, p99 {p99_us:.0f} us"
            )
    print(f"cycles missed meanwhile: {rig.values(None)['missed_cycles']}")

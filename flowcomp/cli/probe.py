"""`flowcomp probe`."""

import asyncio
import json
import re
from typing import get_args

import click

from flowcomp.cli.common import note, print_table
from flowcomp.config.field_models import Bus
from flowcomp.config.from_options import section_of
from flowcomp.errors import InputError, JobError
from flowcomp.field import probe, scan
from flowcomp.field.decode import TYPES
from flowcomp.field.plan import Read
from flowcomp.modbus.codes import READ_FUNCTIONS, Dialect


def _bus(options: dict[str, str | None]) -> Bus:
    if not any(options[link] for link in ("serial", "tcp", "rtu_over_tcp")):
        raise InputError("name the link with --serial, --tcp or --rtu-over-tcp")
    return section_of(Bus, {key: value for key, value in options.items() if value})


def _units(text: str) -> range:
    match = re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", text.strip())
    units = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
    if not units or units[0] < 1 or units[-1] > 255:
        raise InputError(f"--units: '{text}' is not a range within 1-255; write it like 1-32")
    return units


def _settings(bus: Bus) -> str:
    keys = ["baud", "parity"] if bus.serial else []
    if bus.framing != "rtu":
        keys.append("framing")
    if bus.data_bits != 8:
        keys.append("data_bits")
    return "".join(f", {key}: {getattr(bus, key)}" for key in keys)


def _scan(bus: Bus, units: range, read: Read) -> None:
    def tell(setting: Bus, count: int) -> None:
        note(f"asking {count} unit ids{_settings(setting)}; Ctrl-C stops it")

    found = asyncio.run(scan.scan(bus, units, read, tell))
    if not found:
        first = "try --units 255, which a device on TCP may want" if bus.tcp else "swap A and B"
        raise JobError(
            f"no device answered; {first}, or try a longer --timeout, or an --address that "
            "the device has"
        )
    kind = next(key for key in ("serial", "tcp", "rtu_over_tcp") if getattr(bus, key))
    click.echo(f"bus:    {{{kind}: {json.dumps(bus.link)}{_settings(found[0].bus)}}}")
    for one in found:
        dialect = f", dialect: {one.dialect}" if one.dialect != "modbus" else ""
        click.echo(f"device: {{unit_id: {one.unit_id}{dialect}}}")


@click.command("probe")
@click.option("--serial", metavar="PORT", help="A serial port.")
@click.option("--tcp", metavar="HOST:PORT", help="A Modbus TCP device.")
@click.option("--rtu-over-tcp", metavar="HOST:PORT", help="A serial server.")
@click.option("--baud", metavar="N", help="By default 9600.")
@click.option("--parity", metavar="none|even|odd", help="By default none.")
@click.option("--stop-bits", metavar="1|2", help="By default 1.")
@click.option("--framing", metavar="rtu|ascii", help="By default rtu.")
@click.option("--data-bits", metavar="7|8", help="By default 8.")
@click.option("--connect-wait", metavar="Q", help="For a device that needs time after connecting.")
@click.option("--rs485-invert", flag_value="true", help="RTS is low while sending.")
@click.option("--rs485", flag_value="true", help="Let the kernel switch the direction.")
@click.option("--timeout", metavar="Q", help="By default '500 ms', and '100 ms' in a scan.")
@click.option("--unit-id", type=click.IntRange(0, 255), default=1, show_default=True)
@click.option("--table", type=click.Choice(list(READ_FUNCTIONS)), default="holding")
@click.option("--address", type=click.IntRange(0, 65535), help="From 0. Required unless you scan.")
@click.option("--dialect", type=click.Choice(get_args(Dialect)), default="modbus")
@click.option("--scan", "scans", is_flag=True, help="Find the bus's unit ids and serial settings.")
@click.option("--units", metavar="A-B", default="1-247", show_default=True, help="Those to scan.")
@click.option("--expect", type=float, help="Find what reads as about this value.")
@click.option("--within", type=click.FloatRange(0), default=5, metavar="PERCENT", show_default=True)
def command(
    unit_id: int,
    table: str,
    address: int | None,
    dialect: Dialect,
    scans: bool,
    units: str,
    expect: float | None,
    within: float,
    **link: str | None,
) -> None:
    """Show a register in every type and byte order, or scan a bus. It never writes."""
    function = READ_FUNCTIONS[table]
    if scans:
        bus = _bus(link | {"timeout": link["timeout"] or "100 ms"})
        _scan(bus, _units(units), Read(function, address or 0, 1))
        return
    if address is None:
        raise InputError("give the --address to show, or --scan")
    if dialect == "modbus":
        words = asyncio.run(probe.read_around(_bus(link), unit_id, function, address))
    else:
        read = Read(function, address, 1, dialect, words=2)
        words = asyncio.run(probe.read_value(_bus(link), unit_id, read))
    print_table(
        [("address", *sorted(words)), ("word", *(words[a].hex().upper() for a in sorted(words)))]
    )
    seen = {(view.type, view.byte_order): view.value for view in probe.views(words, address)}
    rows = [
        [kind, *(f"{seen[kind, o]:.10g}" if (kind, o) in seen else "" for o in probe.BYTE_ORDERS)]
        for kind in TYPES
    ]
    click.echo()
    print_table(
        [[f"at {address}", *probe.BYTE_ORDERS], *(row for row in rows if row[1])], range(1, 5)
    )
    if expect is None:
        return
    found = probe.matches(words, address, expect, within / 100)
    if dialect != "modbus":
        found = [view for view in found if view.address == address and view.type.endswith("32")]
    if not found:
        raise JobError(
            f"nothing at or beside {address} reads within {within:g} % of {expect:g}; "
            "try the other --table, or the value in the device's own unit"
        )
    click.echo(f"\nAbout {expect:g}, likeliest first:")
    for view in found:
        keys = f"table: {table}, address: {view.address}, type: {view.type}"
        keys += f", byte_order: {view.byte_order}"
        if view.scale != 1:
            keys += f", scale: {view.scale:g}"
        line = f"  {view.value:<12.7g} {{{keys}}}"
        click.echo(line if view.address == address else f"{line}  (off by one)")

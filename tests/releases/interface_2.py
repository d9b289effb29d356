"""Lists the kinds of names that release 1 did not have, as `interface.py` does the others."""

import asyncio
import dataclasses
import inspect
import json
import re

import flowcomp
from flowcomp.mqtt import messages
from flowcomp.store.contents import GENESIS
from flowcomp.store.reader import read_log
from tests.bench import MadeUpMachine
from tests.releases import interface, release_2
from tests.releases.interface import columns, get, paths
from tests.rig import oil_run, table, until
from tests.web.operators import NAME, OPERATORS, PASSWORD, post

_GAS = ("--temperature", "10 degC", "--pressure", "6 MPa(a)", "--composition", "CH4=100")
_PLATE = ("--tappings", "flange", "--pipe-bore", "200 mm", "--bore", "120 mm", "--dp", "50 kPa")
_CONDITIONS = ("density=850 kg/m3", "temperature=30 degC", "pressure=2 MPa(g)")


def commands(cli, folder):
    budget = ("uncertainty", folder / "station.yaml", "--run", "crude")
    for name, arguments in {
        "orifice": ("orifice", *_PLATE, *_GAS),
        "oil-api": (*interface.OIL, "--standard", "api-11.1"),
        "fluid-gerg": ("fluid", "natural-gas", *_GAS, "--standard", "gerg-2008"),
        "uncertainty": (*budget, *(f"--set={each}" for each in _CONDITIONS)),
    }.items():
        printed = json.loads(cli(*arguments, "--json").stdout)
        yield from (f"json {name} {path}" for path in paths(printed))
    listed = cli("enter", "--help").stdout
    yield from (f"entry {word}" for word in re.findall(r"(?m)(?:^    |\|  )([a-z-]+)", listed))


def files(cli, folder):
    db, config = folder / "station.db", folder / "station.yaml"
    yield from columns("export(format-2)", cli("export", db).stdout)
    yield from columns("report(format-2)", cli("report", db, "--format", "csv").stdout)
    for run in release_2.CONFIG["runs"]:
        yield from columns(f"replay({run})", cli("replay", db, "--run", run).stdout)
    for row in table(cli("registers", config, "--format", "csv").stdout):
        if row["run"]:
            block = "group" if row["run"] in release_2.CONFIG["groups"] else "run"
            yield f"register {block} {int(row['address']) % 1000} {row['name']} {row['type']}"


async def mqtt(folder):
    terminal = release_2.Terminal(folder, MadeUpMachine(release_2.END_MS))
    terminal.start()
    await terminal.cycles(2)
    sent = messages.live(terminal.bench.station)
    await terminal.bench.close()
    with read_log(folder / "station.db") as log:
        sent += messages.closed(log, (0, GENESIS), 1000)[0]
    topics = [(re.sub(r"/[^/]+", "/NAME", each.topic, count=1), each.fields) for each in sent]
    return [f"mqtt {topic} {key}" for topic, fields in topics for key in fields]


def web(rig):
    rig.simulate()
    rig.configure(
        runs={"oil": oil_run()},
        groups={"all": {"number": 9, "add": "oil"}},
        web={"listen": rig.web_port, "operators": OPERATORS},
    )
    rig.start()
    rig.cycles(3)
    answers = {"login": post(rig, "login", name=NAME, password=PASSWORD)}
    token = answers["login"]["token"]
    answers["preview"] = post(
        rig, "preview", token, run="oil", what="batch-end", text="", reason=""
    )
    answers["confirm"] = post(rig, "confirm", token, id=answers["preview"]["id"])
    answers["logout"] = post(rig, "logout", token)
    for name, answer in answers.items():
        assert isinstance(answer, dict)
        yield f"route POST /api/{name}"
        yield from (f"json /api/{name} {path}" for path in paths(answer))
    batch = "run=oil&period=batch"
    (closed,) = until(lambda: json.loads(get(rig, f"/api/archive?{batch}")[1]))
    for route in (
        f"/api/ticket?{batch}",
        f"/api/ticket?{batch}&record=N",
        f"/api/proof?{batch}&record=N",
        "/api/status?only=mass_total_kg",
        "/api/trend?run=oil&span=hour&fit",
    ):
        yield f"route {route} {get(rig, route.replace('N', str(closed['record'])))[0]}"
    yield from (
        f"json /api/status {path}" for path in paths(json.loads(get(rig, "/api/status")[1]))
    )
    yield from interface.metrics(rig)
    assert rig.stop() == 0


def python():
    liquid, gas = flowcomp.liquid("lubricant"), flowcomp.natural_gas({"CH4": 100})
    yield from interface.parameters("flowcomp", flowcomp, ["liquid"])
    yield from interface.parameters("Liquid", liquid, ["base_density", "density_at", "ctpl"])
    yield from interface.parameters("NaturalGas", gas, ["state", "calorific"])
    for name, result in {"state": gas.state(300.0, 5.0), "calorific": gas.calorific(25, 0)}.items():
        stored = [field.name for field in dataclasses.fields(result)]
        derived = [key for key, x in inspect.getmembers(type(result)) if isinstance(x, property)]
        yield from (f"field NaturalGas.{name} {key}" for key in stored + derived)


def everything(cli, rig):
    folder = release_2.unpack(rig.folder / "format-2")
    found = [*python(), *commands(cli, folder), *files(cli, folder), *web(rig)]
    return found + asyncio.run(mqtt(folder))

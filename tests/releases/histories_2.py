"""The histories that release 2 played for `format-2-histories/`. Each ends in mid-batch.

The tests read the steps that are pinned there, so a change here needs a new name.
"""

import math

from tests.releases.story import Line
from tests.releases.story_2 import Story2

OIL = {"t": 25, "p": 2, "rho": 850}
FIRST_DAY = "2026-03-28"


def crude(name, number, meter, inputs=(), **keys):
    if meter in ("pulses", "m3"):
        keys["max_flow"] = "200 m3/h"
    return Line(name, number, "crude-oil", meter, OIL, {"water": "0.3 %", **dict(inputs)}, **keys)


def corrections():
    """Typed amounts both ways, two revisions, a batch and its day, and a group that follows."""
    stated = {"flow": {"uncertainty": "0.15 %"}, "density": {"uncertainty": "0.3 kg/m3"}}
    duty, master = crude("duty", 1, "pulses", stated), crude("master", 2, "m3/h")
    check = {"number": 10, "add": "duty", "subtract": "master", "difference_limit": "0.25 %"}
    story = Story2([duty, master], {"check": check})
    story.cycles(7)
    master.pace = -0.5
    story.cycles(3)
    master.pace = 1
    story.say("check batch-end")
    story.cycles(12)
    story.say("check batch-end")
    story.say(
        "duty correct batch 1 water=0.4 %",
        "duty correct batch 1 meter_factor=1.0012",
        f"duty correct day {FIRST_DAY} sample=851.5 kg/m3 at 20 degC",
        "duty correct batch 2 net_mass=37 t",
        "master correct batch 1 volume=24.5 m3 reverse_volume=3.25 m3",
        f"master correct day {FIRST_DAY} reverse_mass=2800 kg",
        f"master correct hour {FIRST_DAY}T23:30 mass=45 t",
    )
    story.end("stop")
    story.say("duty correct batch 1 salts=40 mg/dm3")
    return story.history(
        twice_revised="duty batch 1",
        revised_day=f"duty day {FIRST_DAY}",
        typed_on_a_counter="duty batch 2",
        typed_both_ways="master batch 1",
        typed_in_reverse=f"master day {FIRST_DAY}",
        typed_hour=f"master hour {FIRST_DAY}T23:30",
    )


def cases():
    """Each verdict, and a case left open. It is killed while frozen and out of service."""
    duty, spare = crude("duty", 1, "pulses"), crude("spare", 2, "m3")
    story = Story2([duty, spare])
    story.cycles(6)
    for pulses in (40_000, 7_000_000, 90_000):
        duty.count += pulses
        story.cycles(5)
    story.say("duty settle 1 accept", "duty batch-end", "duty settle 2 reject")
    story.say("duty settle 3 12.5 m3", "spare freeze temperature at 24 degC for 6 min")
    story.cycles(3)
    story.say("spare out-of-service for 1 h")
    story.cycles(2)
    story.say("spare in-service", "spare batch-end", "duty batch-end")
    duty.count += 60_000
    story.cycles(5)
    story.say("duty acknowledge", "duty freeze density for 30 min")
    story.say("spare out-of-service for 20 min")
    story.end("kill", rebooted=True)
    story.say("duty settle 4 accept")
    return story.history(
        accepted="duty batch 1",
        rejected_and_given="duty batch 2",
        day=f"duty day {FIRST_DAY}",
        maintained="spare batch 1",
    )


def pruned():
    """One batch is corrected and then loses its readings. Another is corrected without them."""
    story = Story2([crude("duty", 1, "pulses")], log={"keep": "1 h"})
    story.cycles(6)
    story.say("duty batch-end")
    story.cycles(4)
    story.say("duty batch-end", "duty correct batch 1 water=0.45 %")
    story.cycles(32)
    story.say("duty batch-end", "duty correct batch 2 volume=18 m3")
    story.cycles(4)
    story.say("duty batch-end")
    story.cycles(3)
    story.end("stop")
    return story.history(kept="duty batch 4")


def clock():
    """It is put back by 25 min and by 90 min. Then the machine boots on the date that it saved."""
    story = Story2([crude("duty", 1, "pulses"), crude("master", 2, "m3/h")])
    story.cycles(24)
    story.add("clock_step", -1500)
    story.cycles(14)
    story.say("duty batch-end", "master batch-end")
    story.add("clock_step", -5400)
    story.cycles(10)
    story.say("duty batch-end")
    story.add("stop")
    story.away(7200, rebooted=True)
    story.add("clock_step", -7200)
    story.add("time_source", "waiting")
    story.start()
    story.cycles(4)
    story.add("clock_step", 7200 + 5400 + 1500)
    story.add("time_source", "synchronised")
    story.cycles(5)
    story.say("duty batch-end")
    story.cycles(2)
    story.end("kill")
    return story.history(
        back_a_little="duty batch 1",
        back_a_lot="duty batch 2",
        stale_date="duty batch 3",
        rate="master batch 1",
    )


def outage():
    """A counter is silent across a day's end, a batch ends meanwhile, and it is silent still."""
    duty, master = crude("duty", 1, "pulses"), crude("master", 2, "m3/h")
    story = Story2([duty, master], {"both": {"number": 10, "add": ["duty", "master"]}})
    story.cycles(8)
    story.say("both batch-end")
    story.cycles(7)
    story.cycles(7, only=duty, q=None)
    story.add("enter", "both batch-end")
    story.cycles(4, only=duty, q=None)
    story.end("kill")
    return story.history(
        before="duty batch 1", in_the_silence="duty batch 2", rate=f"master day {FIRST_DAY}"
    )


def products():
    """Three lines carry two products, in a group whose members change."""
    carried = {
        "diesel": {"density": "845 kg/m3", "density_temperature": "15 degC"},
        "petrol": {"density": "59.5 °API", "density_temperature": "60 degF"}
        | {"standard": "api-11.1"},
    }
    east, west, back = (
        Line(name, number, "refined-product", meter, {"t": 18, "p": 1}, {"density": "845 kg/m3"})
        for name, number, meter in (("east", 1, "m3"), ("west", 2, "m3/h"), ("back", 3, "Hz"))
    )
    for line in (east, west, back):
        line.run |= {"product": "diesel", "products": carried}
    back.pace = 0.1
    story = Story2([east, west, back], {"net": {"number": 10, "add": "east", "subtract": "back"}})
    story.cycles(6)
    story.say("net batch-end petrol")
    story.cycles(4)
    story.groups["net"]["add"] = ["east", "west"]
    story.reload()
    story.cycles(4)
    story.say("net batch-end diesel", "east sample 843.2 kg/m3 at 17 degC")
    story.cycles(6)
    story.say("net batch-end petrol", "east correct batch 2 sample=742 kg/m3 at 15 degC")
    story.groups["net"] |= {"add": "east", "subtract": "west"}
    story.lines.remove(back)
    story.reload()
    story.cycles(3)
    story.end("stop")
    story.say("net batch-end diesel")
    return story.history(
        diesel="east batch 1",
        petrol="east batch 2",
        two_products=f"east day {FIRST_DAY}",
        removed="back batch 1",
    )


class Orifice(Line):
    """A gas line, whose device also shows the shares of its last analysis."""

    def __init__(self, name, number):
        super().__init__(name, number, "natural-gas", None, {"t": 12, "p": 4})
        self.shares = {"methane": 95, "ethane": 3, "nitrogen": 2}
        self.units["dp"] = "MPa(d)"
        self.run["inputs"]["differential_pressure"] = {"from": f"{name}.dp"}
        bores = {"pipe_bore": "200 mm", "bore": "120 mm"}
        expansions = {"pipe_expansion": 11e-6, "bore_expansion": 16e-6}
        self.run |= {
            "standard": "gerg-2008",
            "composition": dict(self.shares),
            "combustion_temperature": "25 degC",
            "analyser": {"device": name},
            "primary_element": {"type": "orifice", "tappings": "flange", **bores, **expansions},
        }

    def settings(self):
        settings = super().settings()
        for place, name in enumerate(self.shares):
            settings["points"][name] = {"address": 100 + 2 * place}
        return settings

    def read(self, at_s):
        return (
            super().read(at_s) | {"dp": round(0.04 + math.sin(at_s / 700) / 200, 5)} | self.shares
        )


def gas():
    """An orifice with an analyser. Key 2 replaces key 1, and corrects what that had signed."""
    sales = Orifice("sales", 1)
    story = Story2([sales])
    story.cycles(5)
    for methane, ethane in ((94.5, 3.5), (60, 3.5), (94.75, 3.25)):  # the second adds up to 65.5
        sales.shares |= {"methane": methane, "ethane": ethane}
        story.cycles(4)
    story.say("sales batch-end")
    story.cycles(4)
    story.replace_key(2)
    story.cycles(3)
    story.say("sales correct batch 1 composition=CH4=94,C2=4,N2=2", "sales plate 110 mm")
    story.say("sales correct batch 2 energy=480000 MJ")
    story.cycles(2)
    story.end("kill")
    return story.history(
        both_keys="sales batch 1", new_key="sales batch 2", old_key=f"sales day {FIRST_DAY}"
    )


PINNED = {
    history.__name__: history
    for history in (corrections, cases, pruned, clock, outage, products, gas)
}

"""What a column is taken for, and what is said about it."""

import numpy as np
import pytest
from pytest import approx

from flowcomp.output.axes import round_ticks, usual_range
from flowcomp.tables import series
from tests.replay.conftest import Outcome
from tests.tables import books

AMOUNTS = ("--flow", "amount", "--stamp", "end")


def hourly(header, *rows, minutes=60):
    start = np.datetime64("2026-03-14T01:00")
    return f"Time,{header}\n" + "".join(f"{start + n * minutes},{r}\n" for n, r in enumerate(rows))


def test_an_interval_is_corrected_at_its_own_conditions(gas):
    text = hourly("Volume (m3),P (kPa(a))", "100,101.325", "10,1013.25", "50,202.65")
    hours = gas(text, *AMOUNTS, "--period", "hour", has="p")
    assert hours.column("base_volume_m3") == approx([100, 100, 100])
    assert hours.column("pressure_abs_MPa") == approx([0.101325, 1.01325, 0.20265])


def test_a_missing_hour_is_a_gap_and_is_not_filled(gas):
    text = hourly("Flow (m3/h)", 100, 110, 120, 130, 140).replace("2026-03-14T03:00,120\n", "")
    hours = gas(text, "--stamp", "end", "--period", "hour")
    assert hours.column("volume_m3") == [100, 110, 0, 130, 140]
    assert hours.column("gap_s") == [0, 0, 3600, 0, 0]


def test_a_day_s_amount_is_spread_over_its_hours(gas):
    text = hourly("Volume (m3)", 240, 480, 120, minutes=1440)
    assert gas(text, *AMOUNTS, "--period", "hour").column("volume_m3")[23:25] == approx([10, 20])


@pytest.mark.parametrize("block_rows", [3, 24_000])
def test_a_faster_series_gives_each_interval_its_mean(gas, tmp_path, monkeypatch, block_rows):
    monkeypatch.setattr(series, "BLOCK_ROWS", block_rows)
    celsius = [minute % 17 for minute in range(181)]
    (tmp_path / "t.csv").write_text(hourly("Temp (C)", *celsius, minutes=1))
    text = hourly("Volume (m3)", 5, 7, 6, 8)
    found = gas(text, tmp_path / "t.csv", "--flow", "amount", "--stamp", "start", has="t")
    means = [np.mean(celsius[hour * 60 :][:60]) for hour in range(3)]
    assert found.column("temperature_C")[:3] == approx(means)
    assert found.rows[3]["status_text"] == "temperature_failed"


@pytest.mark.parametrize("what", ["amount", "counter"])
def test_the_rows_of_an_archive_replay_to_the_same(gas, cli, tmp_path, what):
    text = hourly("Volume (m3),P (bara)", "100,2", "120,3", "190,4", "250,2")
    first = gas(text, "--flow", what, "--stamp", "end", "-o", tmp_path / "rows.csv", has="p")
    again = Outcome(
        cli("replay", tmp_path / "rows.csv", "--fluid", "fixed-z", "--set", "temperature=20 C")
    )
    amounts = {"amount": 200 + 360 + 760 + 500, "counter": 60 + 280 + 120}
    assert again.total("base_volume_m3") == first.total("base_volume_m3")
    assert first.total("base_volume_m3") == approx(amounts[what] / 1.01325)


@pytest.mark.parametrize(
    ("header", "values", "why"),
    [
        ("Volume (m3)", (50, 50, 50), "never moves"),
        ("Volume (m3)", (0, 0, 90, 0), "falls 1 times"),
        ("Total (m3)", (9, 5, 7, 3), "falls 2 times"),
        ("Hourly volume (m3)", (5, 6, 7), "speaks of intervals"),
    ],
)
def test_a_counter_that_is_none_stops(gas, header, values, why):
    stopped = gas(hourly(header, *values), exits=2)
    assert why in stopped.said
    assert gas.again(stopped).total() == sum(values)
    assert "does not behave" in gas(hourly(header, *values), "--flow", "counter").said


@pytest.mark.parametrize("header", ["Std Flow (m3/h)", "Flow (ст.м3/ч)", "Flow (MMscfd)"])
def test_a_flow_that_is_called_corrected_needs_its_base(gas, header):
    assert "flow_base" in gas(hourly(header, 1, 1), exits=2).said
    assert gas(hourly(header, 1, 1), "--map", "flow=column2[Am3/h]").total() == 1


@pytest.mark.parametrize(
    ("header", "said"),
    [
        ("Flow (cubits/h)", "'cubits/h', an unknown unit"),
        ("Flow (Mm3/d)", "a thousand or a million"),
        ("Flow (kPa)", "no unit of flow"),
    ],
)
def test_no_unit_is_suggested_against_the_file(gas, header, said):
    stopped = gas(hourly(header, 1, 1), exits=2).said
    assert said in stopped
    assert "[m3/h]" not in stopped


def test_a_conflict_with_map_is_reported(gas):
    text = hourly("Flow (l/h)", 1000, 1000)
    assert "headed l/h, but --map says m3/h" in gas(text, "--map", "flow=Flow[m3/h]").said
    by_cell = hourly("Flow", "1000 l/h", "2 kg/h", "1 m3/h")
    found = gas(by_cell)
    assert found.column("raw_flow_m3_h") == [1, None, 1]
    assert "kg/h cannot be l/h" in found.said
    assert "cannot be t/h" in gas(by_cell, "--map", "flow=Flow[t/h]", exits=2).said
    assert gas(hourly("Flow", "5 cubes", "5 cubes"), "--map", "flow=Flow[m3/h]").total() == 5


def test_all_doubts_come_at_once(gas):
    text = "Time;Meter;Flow (Nm3/h);Pressure (bar);Quality\n" + "".join(
        f"03/04/2026 0{hour}:00;{meter};1,200;5;3\n" for hour in range(3) for meter in "AB"
    )
    stopped = gas(text, has="p", exits=2)
    options = {"--date-order", "--decimal", "--where", "--good", "--map", "--set"}
    assert options <= set(stopped.suggested)
    assert gas.again(stopped).total("base_volume_m3") == approx(2.4 * 293.15 / 273.15)


def test_a_wrong_choice_of_rows_names_the_right_ones(gas):
    options = ("stacked-meters.csv", "--where")
    assert "choose from: A, B" in gas(*options, "meter=C", has="tp", exits=2).said
    assert "did you mean 'meter'" in gas(*options, "metre=A", has="tp", exits=2).said


@pytest.mark.parametrize(
    "text", ["0..100 m3/h", "[0 m3/h, 100 m3/h]", "0 to 2.4 ML/d", "0,100 m3/h"]
)
def test_a_valid_range_in_any_usual_form(gas, text):
    assert gas("rate-spike.csv", "--set", f"inputs.flow.valid={text}").total() == 40


def test_a_fallback_with_no_configuration(gas):
    found = gas("no-data-marker.csv", "--set", "temperature.on_failure=hold", has="t")
    assert found.column("temperature_C") == [20] * 5


def test_a_dry_run_says_what_is_understood_and_writes_nothing(gas, tmp_path):
    text = hourly("Volume (m3),Temp (°F),Pump", "100,68,on", "90,70,on")
    dry = gas(text, *AMOUNTS, "--dry-run", "-o", tmp_path / "out.csv", has="t")
    assert dry.said.splitlines()[:3] == [
        "temperature from 'Temp (°F)', in °F, temperature: 68, 70",
        "pressure = 0.101325 MPa(a)",
        "flow from 'Volume (m3)', in m3, volume, each interval's amount, stamped at its end: "
        "100, 90",
    ]
    assert "taken as UTC" in dry.said
    assert dry.said.endswith("not used: 'Pump'\n")
    assert not dry.rows
    assert not (tmp_path / "out.csv").exists()
    assert gas(text, *AMOUNTS, has="t").said.startswith(dry.said)


def test_amounts_are_compared_interval_by_interval(gas, tmp_path):
    text = hourly("Volume (m3),<b>Vb (Sm3)", "100,100", "90,91", "80,80")
    options = ("--compare", "base_volume_m3=column3", "--report", tmp_path / "r.html")
    assert "2 of 3 rows" in gas(text, *AMOUNTS, *options).said
    page = (tmp_path / "r.html").read_text()
    order = [page.index(word) for word in ("270.000", "2 of 3 rows", "ours less theirs", "Hours")]
    assert order == sorted(order)
    assert "<b>" not in page


def test_axes_are_round_and_ignore_a_spike():
    assert round_ticks(3.7, 41.2) == ([0, 10, 20, 30, 40, 50], 0)
    assert round_ticks(0.401, 0.409)[1] == 3
    values = np.array([10, 11, 5e5, 9, 12.0, 10])
    assert usual_range(values, values) == (9, 12)


@pytest.mark.parametrize("write", [books.xls, books.xlsx])
@pytest.mark.parametrize(("shown_as", "percent"), [("0.0%", 50), ('0.0" % w"', 0.5)])
def test_only_a_true_percent_format_scales_a_cell(cli, tmp_path, write, shown_as, percent):
    rows = [["time", "water (%)", "flow (t/h)"], *([f"2026-03-14 1{h}:00", 0.5, "1"] for h in "01")]
    (tmp_path / "book").write_bytes(write(rows, shown_as))
    sets = [
        w
        for q in ("density=850 kg/m3", "temperature=20 C", "pressure=0 barg")
        for w in ("--set", q)
    ]
    found = Outcome(cli("replay", tmp_path / "book", "--fluid", "crude-oil", *sets))
    assert found.total("net_mass_kg") == approx(1000 - 10 * percent)


@pytest.mark.parametrize(
    "content",
    [
        books.ods(
            [["a", "b"]],
            '<t:table-row t:number-rows-repeated="999999999">'
            '<t:table-cell t:number-columns-repeated="4000" o:value-type="float" o:value="1"/>'
            "</t:table-row>",
        ),
        books.ods([["a" * 30_000_000]]),
        books.ods([["a", "b"]])[:200],
        books.xls([["a", "b"]])[:1500],
    ],
    ids=["repeats", "swollen", "cut ods", "cut xls"],
)
def test_an_absurd_or_damaged_workbook_is_refused(cli, tmp_path, content):
    (tmp_path / "book").write_bytes(content)
    said = cli("replay", tmp_path / "book", "--fluid", "fixed-z", exits=2).stderr
    assert "expands" in said or "not a readable" in said


def oil(cli, tmp_path, heading, *options, exits=0, density=860):
    """An hour of 100 m3 at 40 °C and 2 MPa."""
    header = f'Temp (degC),Pressure (barg),Flow (m3/h),"{heading}"'
    (tmp_path / "oil.csv").write_text(hourly(header, *[f"40,20,100,{density}"] * 61, minutes=1))
    command = ("replay", tmp_path / "oil.csv", "--fluid", "crude-oil", *options)
    return Outcome(cli(*command, exits=exits))


def mass_kg(density_15):
    """GOST 8.602 (1) to (3), for that hour."""
    beta = 613.97226 / density_15**2
    gamma = 1e-3 * np.exp(-1.6208 + 0.00021592 * 40 + (0.87096e6 + 4.2092e3 * 40) / density_15**2)
    return 100 * density_15 * np.exp(-beta * 25 * (1 + 0.8 * beta * 25)) / (1 - gamma * 2)


@pytest.mark.parametrize(
    "name",
    ["Density at 15C", "Dens@15", "D15", "rho_15", "Плотность при 15 °С", "Std Density 15°C"],
)
def test_a_density_at_a_stated_base_is_carried_to_the_line(cli, tmp_path, name):
    found = oil(cli, tmp_path, f"{name} (kg/m3)", "--map", "density=column5")
    assert found.total("mass_kg") == approx(mass_kg(860))


@pytest.mark.parametrize("name", ["DT-20C density", "Run 2C density", "Line density at 20 bar"])
def test_a_tag_or_a_pressure_is_no_base_temperature(cli, tmp_path, name):
    found = oil(cli, tmp_path, f"{name} (kg/m3)", "--map", "density=column5")
    assert found.total("mass_kg") == approx(86_000)


def test_a_density_at_an_unstated_base_is_asked_about(cli, tmp_path):
    asked = oil(cli, tmp_path, "Std Density (kg/m3)", exits=2)
    assert "at base conditions already" in asked.said
    assert Outcome(cli(*asked.suggested)).total("mass_kg") == approx(mass_kg(860))
    at_the_line = ("--map", "density_temperature=column2", "--map", "temperature=column2")
    assert oil(cli, tmp_path, "Std Density (kg/m3)", *at_the_line).total("mass_kg") == approx(86e3)


def test_a_gravity_is_at_60_degrees_where_it_says_so(cli, tmp_path):
    found = oil(cli, tmp_path, "API @60F (API)", "--map", "density=column5", density=33)
    assert found.total("mass_kg") == approx(84_314.5, abs=0.1)
    assert "taken as observed" in oil(cli, tmp_path, "API gravity (API)", density=33).said


def test_a_base_temperature_is_not_taken_for_the_line_s(gas):
    found = gas(hourly("Flow (m3/h),Standard Temperature (degC)", "9,15", "9,15"), has="t", exits=2)
    assert "temperature=COLUMN[degC]" in found.suggested


@pytest.mark.parametrize("word", ["Validation failed", "Good, sensor failed", "Validity error"])
def test_a_quality_that_only_begins_well_is_bad(gas, word):
    text = hourly("Flow (m3/h),Quality", "60,Good", f'60,"{word}"', "60,No error", minutes=1)
    assert [row["status_text"].count("flow_failed") for row in gas(text).rows] == [0, 1, 0]

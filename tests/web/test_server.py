import base64
import http.client
import json

import pytest
from prometheus_client.parser import text_string_to_metric_families

from flowcomp.store.reader import read_log
from flowcomp.store.trends import trend
from tests.bench import START_MS, SkidBench
from tests.rig import oil_run, until


def get(rig, path, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", rig.web_port, timeout=10)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def serve(rig, **web):
    rig.simulate()
    rig.configure(web={"listen": rig.web_port, **web}, runs={'o"il': oil_run()})
    rig.start()


def test_json_health_and_metrics_agree_with_the_truth(rig):
    serve(rig)
    until(lambda: "density_15" in get(rig, "/api/trend?span=month")[1])
    assert get(rig, "/healthz") == (200, "ok\n")
    (run,) = json.loads(get(rig, "/api/status?run=o%22il")[1])["runs"]
    assert run["values"]["density_15_kg_m3"] == pytest.approx(860)
    assert any("GOST 8.602 (3)" in step["how"] for step in run["working"]["factors"])
    samples = {
        s.name: s
        for f in text_string_to_metric_families(get(rig, "/metrics")[1])
        for s in f.samples
    }
    assert samples["flowcomp_density_15_kg_m3"][1:3] == ({"run": 'o"il'}, pytest.approx(860))
    assert "flowcomp_mass_kg_total" in samples
    assert json.loads(get(rig, "/api/registers")[1])[4]["value"] == pytest.approx(1234.5678)
    assert get(rig, "/api/archive.csv?period=day")[1].startswith("time,end,")

    for path in ("/api/events?limit=99999999999", "/api/trend?span=year", "/api/archive?run=x'--"):
        assert get(rig, path)[0] == 400
    assert get(rig, "/api/status", "POST")[0] == 405
    assert get(rig, "/../station.yaml")[0] == 404
    assert get(rig, "/api/status", Host="elsewhere.example")[0] == 403


def test_a_password_guards_all_but_the_health_check(rig):
    serve(rig, password="пароль 123")
    for path in ("/", "/metrics", "/api/status"):
        for password, expected in (("", 401), ("wrong", 401), ("пароль 123", 200)):
            token = base64.b64encode(f"anyone:{password}".encode()).decode()
            assert get(rig, path, Authorization=f"Basic {token}")[0] == expected
    assert get(rig, "/healthz")[0] == 200
    rig.stop()
    assert "пароль".encode() not in rig.db.read_bytes()


@pytest.mark.parametrize("span_h", [6, 48])
async def test_a_trend_shows_a_gap_as_a_gap(tmp_path, span_h):
    bench = SkidBench(tmp_path)
    await bench.run(720, 5)
    bench.cycle(2 * 3600)
    await bench.run(720, 5)
    await bench.close()
    with read_log(bench.db) as log:
        series = trend(log, 1, START_MS, START_MS + span_h * 3_600_000, 5000)["series"]
    means = series["temperature_C"]["mean"]
    known = [
        means[int(hour / span_h * len(means))] is not None for hour in (0.5, 1.5, 2.5, 3.5, 4.5)
    ]
    assert known == [True, False, False, True, False]

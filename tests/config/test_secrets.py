"""A password is read whole or refused, and reaches no message and no log."""

import random

import pytest

from flowcomp.config.document import ConfigError, parse_document
from flowcomp.config.loader import load_config

STATION = """\
version: 1
runs: {x: {number: 1, fluid: xenon, inputs: {temperature: 300 K, pressure: 1 bara}}}
"""
SECRET = "Winter2026"
LAYOUTS = [
    "web:\n  listen: 8080\n  password: {}\n",
    "web:\n  password: {}\n  listen: 8080\n",
    "web: {{password: {}, listen: 8080}}\n",
    "web: {{listen: 8080, password: {}}}\n",
]


def load(folder, web):
    (folder / "c.yaml").write_text(STATION + web, "utf-8")
    try:
        config = load_config(folder / "c.yaml")
    except ConfigError as error:
        return None, str(error)
    assert parse_document("", config.text).data["runs"]
    return config, config.text + repr(config)


@pytest.mark.parametrize(
    "web",
    [
        *(
            LAYOUTS[0].format(start + SECRET)
            for start in ("!", "&", "*", "#", "!x ", "@", "[", "%")
        ),
        *(LAYOUTS[0].format(text) for text in ("", "~", "null", "''", f"a: {SECRET}")),
        f"web: {{password:{SECRET}}}\n",
        f"web: {{password: a,{SECRET}}}\n",
        f"web: {{password: abcdefgh,{SECRET}}}\n",
        f"web:\n  password {SECRET}\n",
        f"web:\n  listen: 8080\n    password {SECRET}\n",
        f"web:\n  pasword: {SECRET}\n",
        f"web:\npassword:{SECRET}\n",
        "web:\n  password_file:\n",
        f"web:\n  password_file: {SECRET}\n",
    ],
)
def test_what_cannot_be_read_is_an_error_that_does_not_show_it(tmp_path, web):
    config, shown = load(tmp_path, web)
    assert config is None
    assert SECRET not in shown


@pytest.mark.parametrize(
    "web",
    [
        f"web:\n  # password: {SECRET}\n",
        f"web:\n  listen: 8080  #password={SECRET}\n",
        f"# the old password was {SECRET}\n",
        f"web:\n#  password:\n#    {SECRET}\n",
        f"web:\n  # password: >-\n  #   {SECRET}\n  listen: 8080\n",
        f"web:\n  password: abcdefgh #{SECRET}\n",
        f"web:\n  password: >\n    {SECRET}\n  listen: 8080\n",
        f"station: {{name: &p {SECRET}}}\nweb: {{password: *p}}\n",
    ],
)
def test_none_is_stored(tmp_path, web):
    config, _ = load(tmp_path, web)
    assert SECRET not in config.text


def test_any_password_in_any_layout(tmp_path):
    chance, accepted = random.Random(1), 0
    for _ in range(400):
        marks = chance.choices(["", "", "", *"!&*#@%|>:,[]{}'\"-? ", ": ", " #", ", "], k=3)
        typed = f"{marks[0]}Winter{marks[1]}Snow2026{marks[2]}"
        config, shown = load(tmp_path, chance.choice(LAYOUTS).format(typed))
        assert "Winter" not in shown, typed
        assert "Snow" not in shown, typed
        if config:
            assert "Winter" in config.settings.web.password, typed
            assert "Snow2026" in config.settings.web.password, typed
            accepted += 1
    assert accepted > 40


@pytest.mark.parametrize(
    ("content", "is_read"),
    [
        (b"!W#inter 2026\r\n", True),
        ("!W#inter 2026\n".encode("utf-16"), True),
        (b"\xef\xbb\xbf!W#inter 2026", True),
        (b"", False),
        (b"!W#inter 2026\nand more\n", False),
    ],
)
def test_from_a_file(tmp_path, content, is_read):
    (tmp_path / "secret").write_bytes(content)
    config, shown = load(tmp_path, "web: {listen: '0.0.0.0:8080', password_file: secret}\n")
    assert (config and config.settings.web.password) == ("!W#inter 2026" if is_read else None)
    assert "inter 2026" not in shown


@pytest.mark.parametrize("start", ["*", ""])
def test_a_password_under_mqtt_is_refused_by_its_own_name(tmp_path, start):
    _, shown = load(tmp_path, f"mqtt:\n  broker: 127.0.0.1:1\n  password: {start}{SECRET}\n")
    assert "mqtt.password" in shown
    assert "password_file" in shown
    assert SECRET not in shown

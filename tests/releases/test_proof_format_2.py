"""A proof of format 2 goes on verifying. Its files for people are a part of that format."""

from pathlib import Path

import pytest

PINNED = Path(__file__).parent / "proof-2"


@pytest.mark.parametrize("name", ["oil", "all"])
def test_a_revised_batch_of_a_run_and_of_its_group(cli, monkeypatch, name):
    monkeypatch.chdir(PINNED)
    then = (PINNED / f"{name}.txt").read_text("utf-8")
    assert cli("verify", "--summary", f"{name}.proof").stdout.split() == then.split()

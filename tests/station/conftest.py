from functools import partial

import pytest

from tests.station.counts import Replayed


@pytest.fixture
def replay(cli, tmp_path):
    return partial(Replayed, cli, tmp_path)

import pytest

from tests.support.clocks import SharedClock
from tests.support.command import Running


@pytest.fixture
def clock(tmp_path):
    return SharedClock(tmp_path / "clock")


@pytest.fixture
def start(tmp_path, clock):
    return lambda *flags, **options: Running(
        "run", "--json", "--data-dir", tmp_path, *flags, command=clock.command, **options
    )

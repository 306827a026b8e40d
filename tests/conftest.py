"""Fixtures for every tier, and the order in which the tiers run."""

import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from eupnea.bench.stand_ins.bluez import BlueZ
from tests.support.mosquitto import Mosquitto

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# These run only when named, as `make check-pi` and `make check-home-assistant` do.
collect_ignore = ["pi", "home_assistant"]
if sys.version_info[:2] != (3, 11):  # the older interpreter has wheels for no other Python
    collect_ignore.append("integration/inference/test_legacy_runtime.py")

TESTS = Path(__file__).parent
DATA = Path(os.environ.get("EUPNEA_TEST_DATA", TESTS.parents[1] / "shared/data"))
COSTLIEST_TIERS = ["training", "end_to_end", "integration"]


def pytest_collection_modifyitems(items):
    """Put the costly tiers first, so that no worker begins a long test as the other runs out."""

    def rank(item):
        for position, tier in enumerate(COSTLIEST_TIERS):
            if item.path.is_relative_to(TESTS / tier):
                return position
        return len(COSTLIEST_TIERS)

    items.sort(key=rank)


def pytest_collection_finish():
    """Spare the garbage collector from searching all that was imported, TensorFlow included."""
    gc.freeze()


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which no checkout holds. Without it the test is skipped."""
    if not DATA.is_dir():
        pytest.skip(f"no recordings at {DATA}; set EUPNEA_TEST_DATA")
    return DATA.resolve()


@pytest.fixture(scope="session")
def cases():
    """The folder of invented recordings, which its README describes."""
    return TESTS / "cases"


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """Keeps every test away from the settings, nights and Bluetooth of whoever runs it."""
    home = tmp_path_factory.mktemp("home")
    for name in list(os.environ):
        if name.startswith("EUPNEA_"):
            monkeypatch.delenv(name)
    (home / "settings.toml").touch()
    monkeypatch.chdir(home)
    monkeypatch.setenv("EUPNEA_CONFIG", str(home / "settings.toml"))
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={home}/no-bus")
    monkeypatch.setenv("XDG_DATA_HOME", str(home))


@pytest.fixture
def mosquitto(tmp_path):
    """A running broker that lets anyone in."""
    with Mosquitto(tmp_path / "mosquitto") as broker:
        yield broker


@pytest.fixture
def bluez(tmp_path, monkeypatch):
    """A stand-in BlueZ on a D-Bus of its own, which bleak finds here and in child processes."""
    stand_in = BlueZ(tmp_path)
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", stand_in.address)
    yield stand_in
    stand_in.close()

import os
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

collect_ignore = ["pi"]  # `make check-pi` runs those

DATA = Path(os.environ.get("EUPNEA_TEST_DATA", Path(__file__).parents[2] / "shared/data"))


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip(f"no recordings at {DATA}; set EUPNEA_TEST_DATA")
    return DATA.resolve()


@pytest.fixture(scope="session")
def cases(data):
    if not (folder := data.parent / "cases").is_dir():
        pytest.skip(f"no small inputs at {folder}, beside the recordings")
    return folder


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """Keeps every test away from the settings and nights of whoever runs it."""
    home = tmp_path_factory.mktemp("home")
    for name in [name for name in os.environ if name.startswith("EUPNEA_")]:
        monkeypatch.delenv(name)
    (home / "settings.toml").touch()
    monkeypatch.chdir(home)
    monkeypatch.setenv("EUPNEA_CONFIG", str(home / "settings.toml"))
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={home}/no-bus")
    monkeypatch.setenv("XDG_DATA_HOME", str(home))


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as broker:
        yield broker


@pytest.fixture
def bluez(tmp_path, monkeypatch):
    stand_in = BlueZ(tmp_path)
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", stand_in.address)
    yield stand_in
    stand_in.close()

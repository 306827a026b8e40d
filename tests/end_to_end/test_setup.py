"""`eupnea setup`, against stand-in sensors, a real broker and a stand-in systemctl."""

import asyncio
import os
import re
import shutil
import tomllib

import pytest

from eupnea.bench.stand_ins.devices import O2Ring, Strap, heart_rate_packet
from eupnea.errors import UsageError
from eupnea.setup import settings_file
from eupnea.store.reader import Store
from tests.support.clocks import HASTY_EUPNEA
from tests.support.command import ROOT, run
from tests.support.households import add_night, owners


@pytest.fixture
def config(tmp_path):
    (example,) = (ROOT / "deploy").glob("*.toml")
    return shutil.copy(example, tmp_path / "eupnea.toml")


@pytest.fixture(autouse=True)
def systemctl(tmp_path, monkeypatch):
    """The verbs that it was given."""
    script = tmp_path / "systemctl"
    script.write_text(f'#!/bin/sh\necho "$1" >> "{tmp_path}/verbs"\n')
    script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    return lambda: (tmp_path / "verbs").read_text().split()


@pytest.fixture
def worn(bluez):
    """Two straps of one make, at 60 and 75 beats a minute, and a ring."""
    straps = {60: Strap(rssi=-50), 75: Strap("AA:00:00:00:00:02", rssi=-70)}
    ring = bluez.add(O2Ring())
    ring.reading = (96, 75)

    async def beat():
        while True:
            await asyncio.sleep(0.1)
            for bpm, strap in straps.items():
                if strap.is_ready:
                    strap.send(heart_rate_packet([60 / bpm], bpm))

    for strap in straps.values():
        bluez.add(strap)
    beating = asyncio.run_coroutine_threadsafe(beat(), bluez.loop)
    yield *straps.values(), ring
    beating.cancel()


def set_up(config, *flags, **options):
    return run("setup", "--config", config, *flags, command=HASTY_EUPNEA, **options)


def test_the_questions_lead_to_settings_and_an_address(worn, config, systemctl, mosquitto):
    _, mine, ring = worn
    before = config.read_text()
    answers = ["1", "no", "2", "yes", "1", "", "y", f"127.0.0.1:{mosquitto.port}", "", "", ""]
    said = set_up(config, "--preview", 0.2, input="\n".join(answers) + "\n").stdout

    assert re.search(r"heart rate 60 .*heart rate 75 .*oxygen 96%", said, re.DOTALL)
    text = config.read_text()
    settings = tomllib.loads(text)
    token = settings.pop("web_token")
    assert settings == tomllib.loads(before) | {
        "device": mine.address,
        "oximeter": ring.address,
        "oximeter_sync": True,
        "pacemaker": True,
        "mqtt": f"mqtt://127.0.0.1:{mosquitto.port}",
        "web": True,
        "web_host": "0.0.0.0",
    }
    comments = [line for line in before.splitlines() if line.startswith("#") and "=" not in line]
    assert [line for line in text.splitlines() if line in comments] == comments
    assert config.stat().st_mode & 0o007 == 0
    assert systemctl() == ["is-active", "stop", "restart"]
    assert f":8642/?token={token}" in said and "█" in said
    assert "sensor.eupnea_bedroom_as_ratio" in said
    assert not any(device.connected for device in worn)


def test_it_asks_who_wears_the_sensors_and_a_partner_takes_no_earlier_night(worn, config, tmp_path):
    first, second, _ = worn
    store = Store(tmp_path / "store")
    settings_file.write(config, {"data_dir": str(store.data_dir)})
    add_night(store, 0, sensor=first.address)
    answers = ["2", "yes", "1", "", "no", "", "", "", "Ben", "no"]
    said = set_up(config, "--preview", 0.2, input="\n".join(answers) + "\n").stdout
    assert "Who wears them?" in said and "Are the nights so far Ben's too?" in said
    add_night(store, 1, sensor=second.address)
    assert list(owners(store).values()) == ["", "Ben"]


def test_flags_do_the_same_unattended(worn, config):
    flags = ["--device", worn[1].address, "--oximeter", "o2ring", "--no-web", "--name", "attic"]
    said = set_up(config, "--preview", 0, *flags, input="").stdout
    settings = tomllib.loads(config.read_text())
    found = [settings[name] for name in ("device", "oximeter", "web", "name")]
    assert found == [worn[1].address, worn[2].address, False, "attic"]
    assert "token" not in said


@pytest.mark.parametrize(("flags", "cause"), [(["--yes"], "several sensors"), ([], "no answer")])
def test_in_doubt_nothing_changes_and_the_service_goes_on(worn, config, systemctl, flags, cause):
    before = config.read_text()
    assert cause in set_up(config, *flags, input="", expect=2).stderr
    assert (config.read_text(), systemctl()[-1]) == (before, "start")


def test_unattended_a_lone_ring_is_taken_and_what_is_not_named_stays(bluez, config, mosquitto):
    ring = bluez.add(O2Ring())
    broker = f"mqtt://127.0.0.1:{mosquitto.port}"
    login = f'mqtt = "{broker}"\nmqtt_user = "u"\nmqtt_password = "p"\n'
    config.write_text(f'{login}oximeter = "old" # from the drawer\n')
    set_up(config, "--preview", 0, "--yes", "--no-web", "--mqtt", broker)
    changed = {"device": ring.address, "pacemaker": False, "web": False}
    assert tomllib.loads(config.read_text()) == tomllib.loads(login) | changed
    assert "# from the drawer" in config.read_text()


def test_a_value_stays_text_and_a_bad_one_leaves_the_file(config):
    password = 'a"b\\\nweb = true #'
    settings_file.write(config, {"mqtt_password": password})
    with pytest.raises(UsageError):
        settings_file.write(config, {"name": "a/#"})
    settings = tomllib.loads(config.read_text())
    assert (settings["mqtt_password"], settings["name"]) == (password, "bedroom")
    assert "web" not in settings


def test_the_version_and_completion():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert run("--version").stdout == f"eupnea {project['version']}\n"
    asked = {"_EUPNEA_COMPLETE": "complete_bash", "COMP_WORDS": "eupnea se", "COMP_CWORD": "1"}
    assert run(env=os.environ | asked).stdout.split() == ["setup", "serve"]

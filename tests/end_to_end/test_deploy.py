"""The installer's scripts, the service's unit, and `doctor`. `make check-deploy` installs it."""

import socket
import subprocess
import sys
import tempfile
import tomllib

import pytest
from packaging.requirements import Requirement

from eupnea.bench.stand_ins.devices import Strap
from eupnea.settings import load_settings
from tests.support.command import ROOT, run
from tests.support.mosquitto import free_port


def test_the_scripts_pass_shellcheck():
    subprocess.run(["shellcheck", "-x", *ROOT.glob("deploy/*.sh"), *ROOT.glob(".ci/*")], check=True)


def test_the_unit_verifies(tmp_path):
    text = (ROOT / "deploy/eupnea.service").read_text()
    unit = tmp_path / "eupnea.service"
    unit.write_text(text.replace("/opt/eupnea/current/bin/eupnea", sys.executable))
    result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert result.returncode == 0
    assert "eupnea.service" not in result.stderr


def test_the_example_settings_load_and_show_the_defaults():
    example = load_settings(ROOT / "deploy/settings.toml")
    defaults = load_settings()
    assert {name for name, value in vars(example).items() if value != getattr(defaults, name)} == {
        "name",
        "data_dir",
    }


def test_the_pins_satisfy_the_project():
    pins = dict(line.split("==") for line in (ROOT / "deploy/requirements.txt").read_text().split())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, project["dependencies"]):
        if not needed.marker or needed.marker.evaluate({"platform_machine": "aarch64"}):
            assert pins[needed.name] in needed.specifier


def test_run_feeds_systemds_watchdog(tmp_path, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{tmp_path}"[:100])
        systemd.settimeout(5)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{tmp_path}"[:100])
        run("run", "--device", "-", "--json", input="1 10 5\n")
        assert [systemd.recv(99) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]


def test_the_doctor_passes_a_sound_setup(bluez, mosquitto):
    bluez.add(Strap())
    shown = subprocess.run(
        [sys.executable, "-m", "eupnea", "doctor", "--mqtt", mosquitto.url],
        capture_output=True,
        text=True,
    ).stdout
    assert [line.split()[0] for line in shown.splitlines()[:4]] == ["ok"] * 4
    assert "808S" in shown


def test_the_doctor_says_what_to_do(tmp_path):
    (tmp_path / "file").touch()
    shown = run(
        "doctor", "--mqtt", f"127.0.0.1:{free_port()}", "--data-dir", tmp_path / "file", expect=1
    ).stdout
    assert all(words in shown for words in ("Install bluez", "unreachable", "--data-dir"))


def mosquitto_step(script, *arguments):
    given = f'fail() {{ echo "$1" >&2; exit 2; }}; . "$0"; {script}'
    command = ["bash", "-euo", "pipefail", "-c", given, ROOT / "deploy/mosquitto.sh", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("line", "code"),
    [("password_file /etc/mosquitto/passwd", 2), (" listener 1883", 2), ("# listener 1883", 0)],
)
def test_the_installer_leaves_a_mosquitto_that_is_set_up_alone(tmp_path, line, code):
    (tmp_path / "conf.d").mkdir()
    (tmp_path / "conf.d/own.conf").write_text(f"persistence true\n{line}\n")
    result = mosquitto_step('check_mosquitto "$1"', tmp_path)
    assert (result.returncode, "own.conf" in result.stderr) == (code, bool(code))


@pytest.mark.parametrize(("before", "after"), [(60, 600), (600, 600), (1, 1)])
def test_an_upgrade_makes_our_mosquitto_save_less_often(tmp_path, before, after):
    (tmp_path / "conf.d").mkdir()
    config = tmp_path / "conf.d/eupnea.conf"
    config.write_text(f"autosave_interval {before}\n")
    result = mosquitto_step('upgrade_mosquitto "$1" echo reloaded', tmp_path)
    assert config.read_text() == f"autosave_interval {after}\n"
    assert (result.returncode, "reloaded" in result.stdout) == (0, before != after)


@pytest.mark.parametrize("starts", [True, False])
def test_the_installer_rolls_back_if_mosquitto_does_not_start(tmp_path, starts):
    (tmp_path / "conf.d").mkdir()
    restart = f'restart() {{ (ls "$1/conf.d"; echo) >>"$1/restarts"; return {int(not starts)}; }}'
    result = mosquitto_step(f'{restart}; configure_mosquitto "$1" secret restart "$1"', tmp_path)
    assert (result.returncode == 0) == starts
    assert (tmp_path / "restarts").read_text() == "eupnea.conf\n\n" + "\n" * (not starts)
    assert (tmp_path / "eupnea.passwd").exists() == starts


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"PrivateTmp": "no", "User": ""}, "ok      service: running"),
        ({"ActiveState": "failed"}, "it is failed"),
        ({"UnitFileState": "disabled"}, "won't start at boot"),
        ({}, "sandbox hides"),
        ({"PrivateTmp": "no"}, "the user nobody has no right"),
        ({"ProtectSystem": "strict"}, "can't write to"),
    ],
)
def test_the_doctor_checks_the_service_and_its_sandbox(tmp_path, monkeypatch, changes, words):
    unit = {"LoadState": "loaded", "ActiveState": "active", "User": "nobody", "PrivateTmp": "yes"}
    shown = "".join(f"echo {name}={value}\n" for name, value in (unit | changes).items())
    stand_in = tmp_path / "systemctl"
    stand_in.write_text(f"#!/bin/sh\n{shown}")
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    with tempfile.NamedTemporaryFile(dir="/tmp") as certificate:
        monkeypatch.setenv("EUPNEA_MQTT_CA", certificate.name)
        assert words in run("doctor", expect=1).stdout

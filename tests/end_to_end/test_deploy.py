"""The quick checks. `make check-deploy` has the slow ones."""

import socket
import subprocess
import sys
import tomllib

from packaging.requirements import Requirement

from eupnea.settings import load_settings
from tests.support.command import ROOT, run
from tests.support.devices import Strap
from tests.support.mosquitto import free_port


def test_the_scripts_pass_shellcheck():
    subprocess.run(["shellcheck", *ROOT.glob("deploy/*.sh"), *ROOT.glob(".ci/*")], check=True)


def test_the_unit_verifies(tmp_path):
    text = (ROOT / "deploy/eupnea.service").read_text()
    (unit := tmp_path / "eupnea.service").write_text(
        text.replace("/opt/eupnea/current/bin/eupnea", sys.executable)
    )
    result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert result.returncode == 0
    assert "eupnea.service" not in result.stderr


def test_the_example_settings_load_and_show_the_defaults():
    example, defaults = load_settings(ROOT / "deploy/settings.toml"), load_settings()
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

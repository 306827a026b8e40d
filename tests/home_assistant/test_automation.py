"""The real command, Mosquitto, and a real Home Assistant core with the manual's automation."""

import json
import re
import signal
import subprocess

import numpy as np

from tests.support.command import ROOT, Running, of_type, run, wait_for

PYTHON = ROOT / ".venv-ha/bin/python"
NAME = "raspberrypi-1a2b"  # as the installer makes them


class Core(Running):
    def __init__(self, folder, port):
        automation = re.search(
            r"```yaml\n(.*?)```", (ROOT / "docs/guide/mqtt-and-alerts.md").read_text(), re.S
        )[1]
        script = ROOT / "tests/support/home_assistant_core.py"
        super().__init__(folder, port, automation, command=[PYTHON, "-I", script])

    def state(self, ending):
        told = [json.loads(line) for line in list(self.lines) if line.endswith("\n")]
        return next((t["state"] for t in reversed(told) if t["about"].endswith(ending)), None)

    def reaches(self, ending, state):
        return wait_for(lambda: self.state(ending) == state)


def breathing(minutes, *, pauses):
    seconds = np.arange(minutes * 600) / 10
    wave = np.sin(seconds * np.pi / 2) * ((seconds % 60 > 25) | (not pauses))
    noise = np.random.default_rng(0).normal(0, 0.008, len(wave))
    return "".join(f"{value:.4f}\n" for value in wave + noise)


def test_an_alert_raised_during_a_broker_restart_switches_the_light_on(mosquitto, tmp_path):
    flags = ["--device", "-", "--rate", 10, "--json", "--mqtt", mosquitto.url, "--name", NAME]
    with (
        Core(tmp_path, mosquitto.port) as core,
        Running("run", *flags, stdin=subprocess.PIPE) as live,
    ):
        core.reaches("sensor_link", "connected")
        core.reaches("sustained_apnea", "off")
        # Held still, so that Eupnea is surely back first and the alert's own message is missed.
        core.process.send_signal(signal.SIGSTOP)
        mosquitto.kill()
        live.process.stdin.write(breathing(5, pauses=False) + breathing(15, pauses=True))
        live.process.stdin.flush()
        wait_for(
            lambda: any(a["rule"] == "sustained_apnea" for a in of_type(live.messages, "alert"))
        )
        mosquitto.start()
        wait_for(lambda: "is back" in live.stderr)
        assert core.state("light") is None
        core.process.send_signal(signal.SIGCONT)
        core.reaches("light", "on")
        assert core.state("sustained_apnea") == "on"


def test_a_replay_under_the_same_name_leaves_the_last_verdict(mosquitto, tmp_path):
    house = ["--json", "--mqtt", mosquitto.url, "--name", NAME]
    flags = ["--device", "-", "--rate", 10, *house]
    run("run", *flags, input=breathing(3, pauses=False))
    with Running("run", *flags, stdin=subprocess.PIPE):
        with Core(tmp_path, mosquitto.port) as core:
            core.reaches("last_verdict", "inconclusive")
            assert '"verdict": "elevated"' in run("demo", *house, own_process=True).stdout
            core.reaches("last_verdict", "inconclusive")
            assert core.stop(signal.SIGTERM) == 0
        with Core(tmp_path, mosquitto.port) as restarted:
            restarted.reaches("last_verdict", "inconclusive")
    assert '"elevated"' not in "".join(core.lines + restarted.lines)

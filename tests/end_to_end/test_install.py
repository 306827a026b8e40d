"""The wheel works by itself, in an environment without the extras."""

import json
import subprocess
import sys

from tests.support.command import ROOT


def test_a_built_wheel_replays_outside_the_checkout_without_tensorflow(tmp_path):
    def call(*command, check=True):
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=check)

    pip = [sys.executable, "-m", "pip"]
    call(*pip, "wheel", "--no-deps", "--wheel-dir", ".", ROOT)
    call(sys.executable, "-m", "venv", "--without-pip", "env")
    call(*pip, "--python", "env/bin/python", "install", "--no-compile", *tmp_path.glob("*.whl"))
    (tmp_path / "rr.txt").write_text("1000\n990\n" * 100)
    replayed = call("env/bin/eupnea", "replay", "rr.txt", "--json")
    assert json.loads(replayed.stdout.splitlines()[-1])["beats"] == 200
    refused = call("env/bin/eupnea", "train", "rr", "--data", ".", check=False)
    assert refused.returncode == 2
    assert "train extra" in refused.stderr

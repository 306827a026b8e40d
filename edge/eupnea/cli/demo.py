"""The command `eupnea demo`, which scores a simulated night.

What does the work is imported inside the command, so that `eupnea --help` starts quickly.
"""

import os
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Option

from eupnea.cli.shared import options
from eupnea.errors import UsageError
from eupnea.settings import load_settings
from eupnea.signals import DEFAULT_SIGNAL, FAMILIES


def demo(
    signal: Annotated[
        str, Option("--signal", metavar="|".join(FAMILIES), help="What to simulate.")
    ] = DEFAULT_SIGNAL,
    web: Annotated[
        bool, Option("--web", help="Browse three simulated weeks and a live night on the page.")
    ] = False,
    seed: options.Seed = 0,
    speed: options.Speed = None,
    report: options.Report = None,
    alerts: options.Alerts = False,
    json: options.Json = False,
    mqtt: options.Mqtt = None,
    name: options.Name = None,
    model: options.ModelPath = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Score a simulated night, with no sensor needed."""
    from eupnea.replay.playback import play
    from eupnea.sources.simulate import SIMULATORS

    if signal not in SIMULATORS:
        raise UsageError(f"the demo can't simulate {signal!r}; choose from {', '.join(SIMULATORS)}")

    settings = load_settings(config, mqtt=mqtt, name=name, model=model, data_dir=data_dir)
    if web:
        from eupnea.live_run.web_demo import run_web_demo

        run_web_demo(settings, seed=seed, json=json)
        return
    default_report = _writable_folder() / "eupnea-demo.html"
    recording = SIMULATORS[signal](seed=seed)
    play(
        recording, settings, speed=speed, alerts=alerts, report=report or default_report, json=json
    )


def _writable_folder() -> Path:
    """Return the current folder, or a new temporary one if that can't be written to."""
    if os.access(".", os.W_OK):
        return Path()
    return Path(tempfile.mkdtemp(prefix="eupnea-"))

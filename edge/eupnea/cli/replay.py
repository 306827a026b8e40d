"""`eupnea replay` and `eupnea demo`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eupnea.cli import options
from eupnea.settings import load_settings


def replay(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A recording, or a stored night's id, or 'last'.")
    ],
    save: Annotated[bool, Option("--save", help="Keep the night in the store.")] = False,
    speed: options.Speed = None,
    json: options.Json = False,
    mqtt: options.Mqtt = None,
    name: options.Name = None,
    model: options.ModelPath = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Score a recording as a stream."""
    from eupnea.cli.playback import open_recording, play

    settings = load_settings(config, mqtt=mqtt, name=name, model=model, data_dir=data_dir)
    play(open_recording(file, settings), settings, save=save, speed=speed, json=json)


def demo(
    seed: options.Seed = 0,
    speed: options.Speed = None,
    json: options.Json = False,
    mqtt: options.Mqtt = None,
    name: options.Name = None,
    model: options.ModelPath = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Score a simulated night, with no sensor needed."""
    from eupnea.cli.playback import play
    from eupnea.sources.simulate import simulate_beats

    settings = load_settings(config, mqtt=mqtt, name=name, model=model, data_dir=data_dir)
    play(simulate_beats(seed=seed), settings, speed=speed, json=json)

"""`eupnea replay` and `eupnea demo`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from eupnea.cli import options
from eupnea.settings import load_settings


def replay(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.")],
    speed: options.Speed = None,
    json: options.Json = False,
    mqtt: options.Mqtt = None,
    name: options.Name = None,
    model: options.ModelPath = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Score a recording as a stream."""
    from eupnea.cli.playback import play
    from eupnea.sources.files import read_recording

    settings = load_settings(config, mqtt=mqtt, name=name, model=model, data_dir=data_dir)
    play(read_recording(file), settings, origin="replay", speed=speed, json=json)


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
    play(simulate_beats(seed=seed), settings, origin="demo", speed=speed, json=json)

"""`eupnea replay`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from eupnea.cli.shared import options
from eupnea.errors import UsageError
from eupnea.settings import load_settings


def replay(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...",
            help="Recordings, a folder, '-' for stdin, a stored night's id, or 'last'.",
        ),
    ],
    more: Annotated[
        list[Path] | None,
        Option("--with", metavar="FILE", help="Another file of the same night; repeatable."),
    ] = None,
    signal: options.Signal = None,
    channel: options.Channel = None,
    rate: Annotated[
        float | None, Option(metavar="HZ", help="The sampling rate, where the file doesn't say.")
    ] = None,
    date_order: Annotated[
        str | None, Option(metavar="dmy|mdy", help="How to read a date such as 01/02/2026.")
    ] = None,
    save: Annotated[bool, Option("--save", help="Keep the night in the store.")] = False,
    speed: options.Speed = None,
    report: options.Report = None,
    alerts: options.Alerts = False,
    json: options.Json = False,
    mqtt: options.Mqtt = None,
    name: options.Name = None,
    model: options.ModelPath = None,
    data_dir: options.DataDir = None,
    config: options.Config = None,
    pacemaker: options.Pacemaker = False,
) -> None:
    """Score a recording as a stream."""
    from eupnea.running.playback import open_recording, play
    from eupnea.sources.files.request import Request
    from eupnea.sources.files.text import is_capture

    settings = load_settings(
        config, mqtt=mqtt, name=name, model=model, data_dir=data_dir, pacemaker=pacemaker or None
    )
    request: dict[str, Any] = vars(
        Request(signal=signal, channel=channel, rate_hz=rate, date_order=date_order)
    )
    if report and any(report.resolve() == file.resolve() for file in (*files, *(more or ()))):
        raise UsageError(f"the report would overwrite the recording {report}")
    if more and (len(files) > 1 or files[0].is_dir() or is_capture(files[0])):
        raise UsageError("--with adds to one recording; give it once for each further file")
    if len(files) > 1 or files[0].is_dir():
        from eupnea.running import batch

        if speed is not None or report or alerts or Path("-") in files:
            raise UsageError("--speed, --report, --alerts and stdin take one recording at a time")
        batch.replay_all(batch.expand(files), settings, request, json=json, save=save)
    elif is_capture(files[0]):
        from eupnea.running.captured import play_capture

        if any(request.values()):
            raise UsageError("a capture says itself what it holds; leave out the flags that tell")
        play_capture(
            files[0], settings, save=save, speed=speed, alerts=alerts, report=report, json=json
        )
    else:
        play(
            open_recording(files[0], settings, more or (), **request),
            settings,
            save=save,
            speed=speed,
            alerts=alerts,
            report=report,
            json=json,
        )

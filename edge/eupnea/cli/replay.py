"""The command `eupnea replay`, which scores recordings or stored nights."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eupnea.cli.shared import options
from eupnea.settings import load_settings


def replay(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...",
            help="Recordings, a folder or zip, '-' for stdin, a stored night's id, or 'last'.",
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
    person: options.PersonName = None,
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
    jobs: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Score N nights at a time; by default one a core."),
    ] = None,
    # The limits that the page sets on an upload. They are not in the help, but are released.
    most_nights: Annotated[int | None, Option(hidden=True)] = None,
    most_bytes: Annotated[int | None, Option(hidden=True)] = None,
) -> None:
    """Score a recording as a stream."""
    # Imported here, so that `eupnea --help` does not load NumPy.
    from eupnea.replay.command import ReplayOptions, replay_files

    settings = load_settings(
        config,
        mqtt=mqtt,
        name=name,
        model=model,
        data_dir=data_dir,
    )
    request = {"signal": signal, "channel": channel, "rate_hz": rate, "date_order": date_order}
    replay_options = ReplayOptions(
        speed=speed,
        report=report,
        alerts=alerts,
        json=json,
        save=save,
        person=person,
        pacemaker=pacemaker,
        jobs=jobs,
        most_nights=most_nights,
        most_unpacked_bytes=most_bytes,
    )
    replay_files(files, more or [], settings, request, replay_options)

"""`eupnea replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from eupnea.cli.shared import options
from eupnea.errors import UsageError
from eupnea.settings import load_settings

if TYPE_CHECKING:
    from eupnea.sources.files.containers.listing import Night


def _batch_in(files: list[Path], *, needs_one: bool) -> "list[Night]":
    """The nights to list in a table; none where a single night is to be shown in full."""
    from eupnea.sources.files.detect import is_container

    if len(files) == 1 and not is_container(files[0]):
        return []
    from eupnea.sources.files.containers.entries import File
    from eupnea.sources.files.containers.listing import list_nights

    nights = list_nights(files)
    is_listed = isinstance(nights[0], File) and not needs_one
    return nights if len(files) > 1 or len(nights) > 1 or is_listed else []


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
    most_nights: Annotated[int | None, Option(hidden=True)] = None,  # the page's limits
    most_bytes: Annotated[int | None, Option(hidden=True)] = None,
) -> None:
    """Score a recording as a stream."""
    from eupnea.replay.playback import open_recording, play
    from eupnea.sources.files.request import Request
    from eupnea.sources.files.text.lines import is_capture

    settings = load_settings(
        config, mqtt=mqtt, name=name, model=model, data_dir=data_dir, pacemaker=pacemaker or None
    )
    request: dict[str, Any] = {"signal": signal, "channel": channel, "rate_hz": rate}
    request["date_order"] = date_order
    Request(**request)  # a bad flag is told before any file is read
    if report and any(report.resolve() == file.resolve() for file in (*files, *(more or ()))):
        raise UsageError(f"the report would overwrite the recording {report}")
    if more and (len(files) > 1 or is_capture(files[0])):
        raise UsageError("--with adds to one recording; give it once for each further file")
    if most_bytes:
        from eupnea.sources.files.containers.listing import check_unpacked_size

        check_unpacked_size([*files, *(more or ())], most_bytes)
    needs_one = bool(speed is not None or report or alerts or more)
    if nights := _batch_in(files, needs_one=needs_one):
        from eupnea.replay.batch import replay_all

        if needs_one or Path("-") in files:
            raise UsageError(
                "--speed, --report, --alerts, --with and stdin take one recording at a time"
            )
        if most_nights and len(nights) > most_nights:
            raise UsageError(
                f"That holds {len(nights)} nights; at most {most_nights} are scored at once here."
            )
        replay_all(nights, settings, request, json=json, save=save, jobs=jobs)
    elif is_capture(files[0]):
        from eupnea.replay.capture_replay import play_capture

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

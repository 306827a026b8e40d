"""Replays whatever files were named: one night in full, a capture, or many nights as a table."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from eupnea.errors import UsageError
from eupnea.person.people import Person, has_pacemaker
from eupnea.replay.playback import is_on_disk, open_recording, play
from eupnea.settings import Settings
from eupnea.sources.files.detect import is_container
from eupnea.sources.files.request import Request
from eupnea.sources.files.text.lines import is_capture

# The code for archives, batches, captures and the store is imported only in the functions that need
# it, so that the replay of one plain file starts sooner.
if TYPE_CHECKING:
    from eupnea.sources.files.containers.listing import ListedNight

_STDIN = Path("-")


class ReplayOptions(NamedTuple):
    """How to play the recordings, and what to do with their results."""

    speed: float | None = None
    """A multiple of real time. None is as fast as possible."""
    report: Path | None = None
    alerts: bool = False
    json: bool = False
    save: bool = False
    person: str | None = None
    """The name of whoever slept these nights."""
    pacemaker: bool = False
    """Whether a flag says that they have one, whatever else is known of them."""
    jobs: int | None = None
    """How many nights are scored at once. None is one for each core."""
    most_nights: int | None = None
    """More nights than this are refused."""
    most_unpacked_bytes: int | None = None
    """Files that together unpack to more than this are refused."""


def replay_files(
    files: Sequence[Path],
    joined_files: Sequence[Path],
    settings: Settings,
    request: dict[str, Any],
    options: ReplayOptions,
) -> None:
    """Replay the files in the way that suits what they hold.

    `joined_files` are further files of the same night, as given with --with. `request` holds what
    the user said about the files, as the keyword arguments of `Request`.
    """
    Request(**request)  # refuses a bad flag before any file is read
    _check_files(files, joined_files, options)
    person = None
    if options.save or options.person is not None or not is_on_disk(files[0]):
        from eupnea.replay.sleeper import sleeper_of
        from eupnea.store.reader import Store

        store = Store(settings.data_dir)
        files, person = sleeper_of(files, options.person, store, save=options.save)
    pacemaker = options.pacemaker or has_pacemaker(person, setting=settings.pacemaker)
    settings = replace(settings, pacemaker=pacemaker)

    needs_one_night = bool(
        options.speed is not None or options.report or options.alerts or joined_files
    )
    nights = _nights_for_a_table(files, needs_one_night=needs_one_night)
    if nights:
        if needs_one_night or _STDIN in files:
            raise UsageError(
                "--speed, --report, --alerts, --with and stdin take one recording at a time"
            )
        _replay_as_table(nights, settings, request, options, person)
    elif is_capture(files[0]):
        _replay_capture(files[0], settings, request, options, person)
    else:
        recording = open_recording(files[0], settings, joined_files, **request)
        play(
            recording,
            settings,
            save=options.save,
            speed=options.speed,
            alerts=options.alerts,
            report=options.report,
            json=options.json,
            person=person,
        )


def _check_files(
    files: Sequence[Path], joined_files: Sequence[Path], options: ReplayOptions
) -> None:
    """Refuse files that the report would overwrite, that can't be joined, or that are too large."""
    all_files = [*files, *joined_files]
    report = options.report
    if report and any(report.resolve() == file.resolve() for file in all_files):
        raise UsageError(f"the report would overwrite the recording {report}")
    if joined_files and (len(files) > 1 or is_capture(files[0])):
        raise UsageError("--with adds to one recording; give it once for each further file")
    if options.most_unpacked_bytes:
        from eupnea.sources.files.containers.listing import check_unpacked_size

        check_unpacked_size(all_files, options.most_unpacked_bytes)


def _nights_for_a_table(files: Sequence[Path], *, needs_one_night: bool) -> "list[ListedNight]":
    """Return the nights to list in a table, or none where a single night is to be shown in full."""
    if len(files) == 1 and not is_container(files[0]):
        return []

    from eupnea.sources.files.containers.entries import File
    from eupnea.sources.files.containers.listing import list_nights

    nights = list_nights(files)
    if len(files) > 1 or len(nights) > 1:
        return nights
    # A folder of plain files is a table even if it holds only one, unless a flag needs one night.
    is_file_in_folder = isinstance(nights[0], File)
    if is_file_in_folder and not needs_one_night:
        return nights
    return []


def _replay_as_table(
    nights: "list[ListedNight]",
    settings: Settings,
    request: dict[str, Any],
    options: ReplayOptions,
    person: Person | None,
) -> None:
    from eupnea.replay.batch import replay_all

    most_nights = options.most_nights
    if most_nights and len(nights) > most_nights:
        raise UsageError(
            f"That holds {len(nights)} nights; at most {most_nights} are scored at once here."
        )
    replay_all(
        nights,
        settings,
        request,
        json=options.json,
        save=options.save,
        jobs=options.jobs,
        person=person,
    )


def _replay_capture(
    path: Path,
    settings: Settings,
    request: dict[str, Any],
    options: ReplayOptions,
    person: Person | None,
) -> None:
    from eupnea.replay.capture_replay import play_capture

    if any(request.values()):
        raise UsageError("a capture says itself what it holds; leave out the flags that tell")
    play_capture(
        path,
        settings,
        save=options.save,
        speed=options.speed,
        alerts=options.alerts,
        report=options.report,
        json=options.json,
        person=person,
    )

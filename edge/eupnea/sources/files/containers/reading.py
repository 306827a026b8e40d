"""Reads one night out of a folder, a zip archive, a spreadsheet, a CPAP's card or a pipe.

These can lie inside one another, as a spreadsheet may in a zip. So whatever is taken out of one
goes back through `read_path`, until a single file is left for `detect` to read.
"""

from contextlib import suppress
from dataclasses import replace
from io import BytesIO
from pathlib import Path

from eupnea.errors import FileError, InputError
from eupnea.presentation.sentences.numbers import format_count
from eupnea.sources.files import oxygen_readings
from eupnea.sources.files.containers import spreadsheet
from eupnea.sources.files.containers.cpap_card import CpapNight
from eupnea.sources.files.containers.cpap_events import machine_events_per_hour
from eupnea.sources.files.containers.entries import File, Member, Sheet
from eupnea.sources.files.containers.listing import ListedNight, list_nights
from eupnea.sources.files.detect import is_pipe, is_single_file, read_file, stem_of
from eupnea.sources.files.request import Request
from eupnea.sources.files.temporary_folder import read_via_copy
from eupnea.sources.joining import join, timed_from
from eupnea.sources.recording import Recording


def read_path(path: Path, request: Request) -> Recording:
    """Read whatever is at a path: a single file, a pipe, or a container of one night."""
    if is_single_file(path):
        return read_file(path, request)
    if is_pipe(path):
        with path.open("rb") as pipe:
            return read_via_copy(pipe, path.name, request, read_path)
    return _read_only_night(path, request)


def read_listed_night(night: ListedNight, request: Request) -> Recording:
    """Read one of the nights that `list_nights` gave."""
    match night:
        case File():
            return read_path(night.path, request)
        case Member():
            return _read_member(night, request)
        case Sheet():
            return _read_sheet(night, request)
        case CpapNight():
            return _read_cpap_night(night, request)
        case _:
            raise TypeError(f"expected a path or a listed night, not {type(night).__name__}")


def _read_only_night(path: Path, request: Request) -> Recording:
    """Read the night in a container, which is refused if it holds several."""
    nights = list_nights([path])
    if request.packed_as and isinstance(nights[0], Member):
        raise FileError(path, "an archive inside an archive; unpack the outer one")
    if len(nights) > 1:
        raise FileError(
            path,
            f"holds {len(nights)} nights, where one is needed. "
            "`eupnea replay` scores them all, if it is given this alone and as a plain file.",
        )
    return read_listed_night(nights[0], request)


def _read_member(member: Member, request: Request) -> Recording:
    """Read a file in a zip archive from a temporary copy."""
    if member.place.suffix == ".hea":
        raise FileError(member, "a WFDB record, whose files go by name; unpack the archive")
    request = replace(request, packed_as=member.place.name)
    with member.open() as file:
        recording = read_via_copy(file, str(member), request, read_path)
    return replace(recording, name=stem_of(member.place.name))


def _read_sheet(sheet: Sheet, request: Request) -> Recording:
    """Read a sheet by writing it out as text, for the reader of tables."""
    text = BytesIO(spreadsheet.sheet_as_text(sheet.path, sheet.index))
    request = replace(request, packed_as=request.name_of(sheet.path))
    recording = read_via_copy(text, str(sheet), request, read_path)
    return replace(recording, name=stem_of(sheet.place.name), format="spreadsheet")


def _read_cpap_night(night: CpapNight, request: Request) -> Recording:
    """Join a CPAP's sessions into one treated recording, which offers its oxygen to be joined."""
    if request.signal == oxygen_readings.SIGNAL:
        return _read_cpap_oxygen_alone(night)
    breathing = join([read_listed_night(session, request) for session in night.sessions])
    oxygen_parts = _read_cpap_oxygen_parts(night)
    if request.signal:  # a signal that was asked for is scored alone
        oxygen_parts = []
    sessions_note = format_count(len(night.sessions), "session")
    return replace(
        breathing,
        name=night.place.name,
        format="a CPAP's card",
        notes=(sessions_note, *breathing.warnings),
        treated=True,
        machine_events_per_hour=machine_events_per_hour(night),
        also_holds=(oxygen_readings.SIGNAL,) if oxygen_parts else (),
        read_also=lambda _signal: timed_from(join(oxygen_parts), night.start),
    )


def _read_cpap_oxygen_alone(night: CpapNight) -> Recording:
    parts = _read_cpap_oxygen_parts(night)
    if not parts:
        raise FileError(night, "this night holds no oxygen reading")
    return replace(join(parts), name=night.place.name, treated=True)


def _read_cpap_oxygen_parts(night: CpapNight) -> list[Recording]:
    """Read the oxygen from a night's oximeter files or, if there are none, from its sessions.

    A file that gives none is passed over: without an oximeter the machine writes its files all
    the same, with no reading.
    """
    parts = []
    for file in night.oximeter_files or night.sessions:
        with suppress(InputError):
            parts.append(read_listed_night(file, Request(signal=oxygen_readings.SIGNAL)))
    return parts

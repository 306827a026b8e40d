"""Lists the nights in folders, zip archives, spreadsheets and CPAPs' cards."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import TypeAlias
from zipfile import ZipFile

from eupnea.errors import FileError, InputError
from eupnea.sources.files import watch_exports
from eupnea.sources.files.binary.wfdb_files import RECORD_SUFFIXES
from eupnea.sources.files.containers import cpap_card, spreadsheet
from eupnea.sources.files.containers.archive import check_members, open_archive
from eupnea.sources.files.containers.cpap_card import CpapNight
from eupnea.sources.files.containers.entries import File, Member, Sheet
from eupnea.sources.files.detect import is_container
from eupnea.sources.files.text.lines import gunzipped_bytes, is_gzip
from eupnea_bridge.text import printable

ListedNight: TypeAlias = File | Member | Sheet | CpapNight
"""Where one night's recording is to be found. `read_recording` takes it in place of a path."""

_NEVER_RECORDINGS = (".md", ".pdf", ".png", ".jpg", ".jpeg", ".html", ".xws", ".gpx", ".ini")
_SELDOM_RECORDINGS = (".json", ".xml")
_SYSTEM_FOLDERS = ("__MACOSX", "System Volume Information", "$RECYCLE.BIN", "LOST.DIR")


def list_nights(paths: Sequence[Path]) -> list[ListedNight]:
    """List the nights in files and folders.

    Each file is a night, except that a CPAP's sessions and a WFDB record's files are grouped, and
    archives and spreadsheets give a night for each thing in them.
    """
    files = _distinct_files(paths)
    nights: list[ListedNight] = []
    for night in _with_cpap_sessions_grouped(files, archive=None):
        if isinstance(night, File) and is_container(night.path):
            try:
                nights += _nights_in_zip(night.path)
            except InputError:
                if len(files) == 1:
                    raise
                nights.append(night)  # reading it names the fault, and the others go on
        else:
            nights.append(night)
    if not nights:
        raise FileError(paths[0], "the CPAP's card holds no recorded breathing")
    return nights


def check_unpacked_size(paths: Sequence[Path], most_bytes: int) -> None:
    """Refuse if the gzips and zips among these files and folders unpack to over `most_bytes`."""
    bytes_left = most_bytes
    for file in _every_file(paths):
        bytes_left -= _unpacked_bytes(file, up_to=bytes_left)
        if bytes_left < 0:
            raise InputError(
                f"That unpacks to more than {most_bytes / 1e9:g} GB, the most that is scored here."
            )


def _every_file(paths: Sequence[Path]) -> Iterator[Path]:
    """Yield the paths that are files, and all files under those that are folders."""
    for path in paths:
        for candidate in (path, *path.rglob("*")):
            if candidate.is_file():
                yield candidate


def _unpacked_bytes(file: Path, *, up_to: int) -> int:
    """Return what a gzip or a zip unpacks to, and else 0. Counting may stop past `up_to`."""
    if is_gzip(file):
        return gunzipped_bytes(file, up_to=up_to)
    if not is_container(file):
        return 0
    try:
        with open_archive(file) as archive:
            return sum(member.file_size for member in archive.infolist())
    except InputError:
        return 0  # reading it will name the fault


def _distinct_files(paths: Sequence[Path]) -> list[File]:
    """List the files that were named and those in named folders, each once.

    A WFDB record counts once, whatever its files. In a folder, its header stands for it.
    """
    by_record: dict[Path, File] = {}
    for path in paths:
        if path.is_dir():
            for file in _files_in_folder(path):
                record = _wfdb_header_or_itself(file)
                by_record.setdefault(record, File(record))
        else:
            by_record.setdefault(_wfdb_header_or_itself(path), File(path))
    return list(by_record.values())


def _wfdb_header_or_itself(file: Path) -> Path:
    if file.suffix in RECORD_SUFFIXES and file.with_suffix(".hea").exists():
        return file.with_suffix(".hea")
    return file


def _files_in_folder(folder: Path) -> list[Path]:
    """List the files under a folder that may be recordings, and refuse if there is none."""
    files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
    places = _possible_recordings(PurePosixPath(file.relative_to(folder)) for file in files)
    if not places:
        raise FileError(folder, "no recordings in this folder")
    return [folder / place for place in places]


def _possible_recordings(places: Iterable[PurePosixPath]) -> list[PurePosixPath]:
    """Keep the files that may be recordings. JSON and XML count only if there is nothing else."""
    possible = []
    for place in places:
        is_hidden = any(_is_hidden(part) for part in place.parts)
        if not is_hidden and place.suffix.lower() not in _NEVER_RECORDINGS:
            possible.append(place)
    likely = [place for place in possible if place.suffix.lower() not in _SELDOM_RECORDINGS]
    return likely or possible


def _is_hidden(name: str) -> bool:
    return (name.startswith(".") and name != "..") or name in _SYSTEM_FOLDERS


def _with_cpap_sessions_grouped(
    files: Sequence[File | Member], archive: ZipFile | None
) -> list[ListedNight]:
    """Replace a CPAP's files with its nights, if it has any session. Other files follow those."""
    if not any(cpap_card.is_session(file) for file in files):
        return list(files)
    card_files = [file for file in files if cpap_card.is_card_file(file)]
    other_files = [file for file in files if not cpap_card.is_card_file(file)]
    return [*cpap_card.group_into_nights(card_files, archive), *other_files]


def _nights_in_zip(path: Path) -> list[ListedNight]:
    """List the nights in a zip file, which is either a spreadsheet or an archive of files."""
    with open_archive(path) as archive:
        if not spreadsheet.recognises(archive):
            return _nights_in_archive(path, archive)
        check_members(path, archive.infolist())
        spreadsheet.check_size(path, archive)
    titles = spreadsheet.list_sheets(path)
    if len(titles) == 1:
        return [Sheet(path, index, title="") for index in titles]
    return [Sheet(path, index, printable(title)) for index, title in titles.items()]


def _nights_in_archive(path: Path, archive: ZipFile) -> list[ListedNight]:
    """List the nights among an archive's files. A watch's export is refused as a whole."""
    refusal = watch_exports.refusal_for_archive(archive.namelist())
    if refusal:
        raise FileError(path, refusal)
    members = _members_to_read(_all_members(path, archive))
    if not members:
        raise FileError(path, "no recordings in this archive")
    infos = archive.infolist()
    check_members(path, [infos[member.index] for member in members])
    return _with_cpap_sessions_grouped(members, archive)


def _all_members(path: Path, archive: ZipFile) -> list[Member]:
    """List an archive's files, without its folders, under names that are safe to print."""
    members = []
    for index, info in enumerate(archive.infolist()):
        name = info.filename.replace("\\", "/")
        is_folder = name.endswith("/")
        if not is_folder:
            members.append(Member(path, index, PurePosixPath(printable(name)), info.file_size))
    return members


def _members_to_read(members: Sequence[Member]) -> list[Member]:
    """Keep the files that may be recordings, by name. Of a WFDB record only the header stays."""
    places = set(_possible_recordings(member.place for member in members if member.place.name))
    wfdb_records = {place.with_suffix("") for place in places if place.suffix == ".hea"}
    kept = []
    for member in sorted(members, key=lambda member: member.place):
        if member.place not in places:
            continue
        is_of_wfdb_record = member.place.with_suffix("") in wfdb_records
        if member.place.suffix == ".hea" or not is_of_wfdb_record:
            kept.append(member)
    return kept

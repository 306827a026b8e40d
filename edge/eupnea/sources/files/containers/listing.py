"""Lists the nights in folders, zip archives, spreadsheets and CPAPs' cards."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import TypeAlias, TypeVar
from zipfile import ZipFile

from eupnea.errors import InputError
from eupnea.sources.files import watch_exports
from eupnea.sources.files.binary.wfdb_record import RECORD_FILES
from eupnea.sources.files.containers import archive, cpap_card, spreadsheet
from eupnea.sources.files.containers.cpap_card import CpapNight
from eupnea.sources.files.containers.entries import File, Member, Sheet
from eupnea.sources.files.detect import is_container
from eupnea.sources.files.text.lines import gunzipped_bytes, is_gzip
from eupnea_bridge.text import printable

Night: TypeAlias = File | Member | Sheet | CpapNight
_Listed = TypeVar("_Listed", File, Member)
_NEVER_RECORDINGS = (".md", ".pdf", ".png", ".jpg", ".jpeg", ".html", ".xws", ".gpx", ".ini")
_SELDOM_RECORDINGS = (".json", ".xml")
_SYSTEM_FOLDERS = ("__MACOSX", "System Volume Information", "$RECYCLE.BIN", "LOST.DIR")


def list_nights(paths: Sequence[Path]) -> list[Night]:
    """A night for each file, except where several are one night or one is several."""
    files: dict[Path, File] = {}
    for path in paths:
        for file in _files_in(path) if path.is_dir() else [path]:
            # A WFDB record counts once, whatever its files.
            header = file.with_suffix(".hea") if file.suffix in RECORD_FILES else file
            record = header if header.exists() else file
            files.setdefault(record, File(record if path.is_dir() else file))
    nights: list[Night] = []
    for each in _with_cards_joined(list(files.values()), None):
        if not (isinstance(each, File) and is_container(each.path)):
            nights.append(each)
            continue
        try:
            nights += _unpack(each.path)
        except InputError:
            if len(files) == 1:
                raise
            nights.append(each)  # reading it names the fault, and the others go on
    if not nights:
        raise InputError(f"{paths[0]}: the CPAP's card holds no recorded breathing")
    return nights


def check_unpacked_size(paths: Sequence[Path], most_bytes: int) -> None:
    """Refuse files, or folders of them, that together unpack to more than this."""
    left = most_bytes
    for file in (each for path in paths for each in (path, *path.rglob("*")) if each.is_file()):
        if is_gzip(file):
            left -= gunzipped_bytes(file, up_to=left)
        elif is_container(file):
            with suppress(InputError), archive.opened(file) as opened:  # reading names the fault
                left -= sum(each.file_size for each in opened.infolist())
        if left < 0:
            raise InputError(
                f"That unpacks to more than {most_bytes / 1e9:g} GB, the most that is scored here."
            )


def _files_in(folder: Path) -> list[Path]:
    files = (each for each in sorted(folder.rglob("*")) if each.is_file())
    if not (wanted := _wanted(PurePosixPath(each.relative_to(folder)) for each in files)):
        raise InputError(f"{folder}: no recordings in this folder")
    return [folder / place for place in wanted]


def _wanted(places: Iterable[PurePosixPath]) -> list[PurePosixPath]:
    """The files that may be recordings. JSON and XML count only where there is nothing else."""
    shown = [
        place
        for place in places
        if place.suffix.lower() not in _NEVER_RECORDINGS
        if not any(_is_hidden(part) for part in place.parts)
    ]
    return [each for each in shown if each.suffix.lower() not in _SELDOM_RECORDINGS] or shown


def _is_hidden(name: str) -> bool:
    return (name.startswith(".") and name != "..") or name in _SYSTEM_FOLDERS


def _with_cards_joined(files: Sequence[_Listed], opened: ZipFile | None) -> list[Night]:
    if not any(map(cpap_card.is_session, files)):
        return list(files)
    others: list[Night] = [each for each in files if not cpap_card.is_of_card(each)]
    return [*cpap_card.nights_on(list(filter(cpap_card.is_of_card, files)), opened), *others]


def _unpack(path: Path) -> list[Night]:
    with archive.opened(path) as opened:
        infos = opened.infolist()
        if not spreadsheet.recognises(opened):
            return _members_of(path, opened)
        archive.check_members(path, infos)
        spreadsheet.check_size(path, opened)
    sheets = spreadsheet.sheets_in(path)
    return [Sheet(path, n, printable(title) * (len(sheets) > 1)) for n, title in sheets.items()]


def _members_of(path: Path, opened: ZipFile) -> list[Night]:
    infos = opened.infolist()
    if refusal := watch_exports.refusal_for_archive(opened.namelist()):
        raise InputError(f"{path}: {refusal}")
    members = [
        Member(path, n, PurePosixPath(printable(info.filename.replace("\\", "/"))), info.file_size)
        for n, info in enumerate(infos)
        if not info.filename.endswith(("/", "\\"))
    ]
    wanted = set(_wanted(each.place for each in members if each.place.name))
    records = {place.with_suffix("") for place in wanted if place.suffix == ".hea"}
    members = [
        each
        for each in sorted(members, key=lambda each: each.place)
        if each.place in wanted
        if each.place.suffix == ".hea" or each.place.with_suffix("") not in records
    ]
    if not members:
        raise InputError(f"{path}: no recordings in this archive")
    archive.check_members(path, [infos[each.index] for each in members])
    return _with_cards_joined(members, opened)

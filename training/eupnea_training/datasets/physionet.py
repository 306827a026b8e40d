"""Fetches PhysioNet sets, checking each file against the published sums and resuming."""

import hashlib
import re
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from eupnea.errors import EupneaError, UsageError
from eupnea_training import progress

_TIMEOUT_S = 60
_ATTEMPTS = 4


@dataclass(frozen=True)
class DataSet:
    path: str
    wanted: str
    """A pattern for file names. Large signal files that nothing here reads are left out."""
    usual_records: int | None = None
    """How many are fetched unless more are asked for."""
    gb_a_record: float = 0
    """For a set that is large enough to fill a disk."""


SETS = {
    "apnea-ecg": DataSet(
        "apnea-ecg/1.0.0", r"[abcx]\d\d\.(hea|qrs|apn)|additional-information.txt"
    ),
    "afdb": DataSet("afdb/1.0.0", r"\d+\.(hea|qrs|atr)"),
    "mitdb": DataSet("mitdb/1.0.0", r"\d+\.(hea|atr)"),
    "nsrdb": DataSet("nsrdb/1.0.0", r"\d+\.(hea|atr)"),
    "slpdb": DataSet("slpdb/1.0.0", r"slp\w+\.(hea|ecg|st)"),
    "ucddb": DataSet("ucddb/1.0.0", r"ucddb\d+(\.rec|_respevt\.txt|_stage\.txt)"),
    "challenge-2018": DataSet(
        "challenge-2018/1.0.0",
        r"training/(tr\d\d-\d{4})/\1(\.hea|\.mat|\.arousal|-arousal\.mat)",
        usual_records=50,
        gb_a_record=0.145,
    ),
}


def fetch_set(name: str, folder: Path, base_url: str, records: int | None = None) -> int:
    """Returns the number of files wanted, all of them now present and verified."""
    if name not in SETS:
        raise UsageError(f"no data set {name!r}; choose from {', '.join(SETS)}")
    if not base_url.startswith(("http://", "https://")):
        raise UsageError(f"--base-url must begin with https:// or http://, not {base_url!r}")
    source = SETS[name]
    root = f"{base_url.rstrip('/')}/{source.path}"
    try:
        with urlopen(f"{root}/SHA256SUMS.txt", timeout=_TIMEOUT_S) as response:
            listing = response.read().decode("utf-8", "replace")
    except (OSError, HTTPException) as error:
        raise EupneaError(f"can't fetch {root}/SHA256SUMS.txt: {error}") from error
    sums = {
        file: digest
        for digest, file in re.findall(r"^([0-9a-f]{64}) +\*?(?:\./)?(\S+)", listing, re.MULTILINE)
        if re.fullmatch(source.wanted, file)
    }
    if not sums:
        raise EupneaError(f"{root}/SHA256SUMS.txt lists none of the expected files")
    everything, sums = sums, _of_first(records or source.usual_records, sums)
    if source.gb_a_record:
        gb_a_file = source.gb_a_record * len(set(_record_of(everything).values())) / len(everything)
        missing = sum(not (folder / file).exists() for file in sums)
        _check_room(folder, gb_a_file * missing, gb_a_file * len(everything))
    with progress.stage(f"Fetching {name} into {folder}", len(sums)) as advance:
        for file, digest in sums.items():
            _fetch_file(f"{root}/{file}", folder / file, digest)
            advance()
    return len(sums)


def _check_room(folder: Path, needed_gb: float, whole_gb: float) -> None:
    progress.log.info("About %.1f GB are to come; the whole set has %.1f GB.", needed_gb, whole_gb)
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if (free_gb := shutil.disk_usage(existing).free / 1e9) < needed_gb:
        raise EupneaError(
            f"{folder} needs about {needed_gb:.1f} GB, and only {free_gb:.1f} GB are free there. "
            "Ask for fewer with --records, or give another --to."
        )


def _record_of(files: Iterable[str]) -> dict[str, str]:
    return {file: found[0] for file in files if (found := re.match(r".*\d[a-z]?(?=[._-])", file))}


def _of_first(count: int | None, sums: dict[str, str]) -> dict[str, str]:
    """The files of so many records, and those that belong to none."""
    record_of = _record_of(sums)
    chosen = sorted(set(record_of.values()))[:count]
    if len(chosen) < (total := len(set(record_of.values()))):
        progress.log.info("Taking %d of its %d records; --records asks for more.", count, total)
    return {file: digest for file, digest in sums.items() if record_of.get(file) in (None, *chosen)}


def _matches(path: Path, digest: str) -> bool:
    if not path.exists():
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == digest


def _fetch_file(url: str, path: Path, digest: str) -> None:
    if _matches(path, digest):
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".part")
    for _ in range(_ATTEMPTS):
        try:
            whole = _append_rest(url, partial)
            cause = "its checksum is wrong" if whole else "the connection broke off"
        except (OSError, HTTPException) as error:
            whole, cause = False, str(error)
        if _matches(partial, digest):
            partial.replace(path)
            return
        if whole:
            partial.unlink()
    raise EupneaError(f"can't fetch {url}: {cause}. Run the command again to resume.")


def _append_rest(url: str, partial: Path) -> bool:
    """Whether the server has nothing more to send."""
    have = partial.stat().st_size if partial.exists() else 0
    request = Request(url, headers={"Range": f"bytes={have}-"} if have else {})
    try:
        with urlopen(request, timeout=_TIMEOUT_S) as response:
            resumed = response.status == HTTPStatus.PARTIAL_CONTENT
            with partial.open("ab" if resumed else "wb") as file:
                shutil.copyfileobj(response, file)
            return not response.length
    except HTTPError as error:
        if error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return True
        raise

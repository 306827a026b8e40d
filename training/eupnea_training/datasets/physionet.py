"""Fetches PhysioNet sets. Each file is checked against the published sums, and can be resumed."""

import hashlib
import re
import shutil
from collections.abc import Collection, Iterable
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
# A line of SHA256SUMS.txt: the digest, and then the file's name, perhaps after "*" or "./".
_CHECKSUM_LINE = re.compile(r"^([0-9a-f]{64}) +\*?(?:\./)?(\S+)", re.MULTILINE)
# A file's name up to its last number (with any letter, as in slp01a) before a ".", "_" or "-".
_RECORD_NAME = re.compile(r".*\d[a-z]?(?=[._-])")


@dataclass(frozen=True)
class DataSet:
    """Where a set lies on PhysioNet, and which of its files to fetch."""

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
        # Each record has a folder of its own name, as in training/tr03-0005/tr03-0005.hea.
        r"training/(tr\d\d-\d{4})/\1(\.hea|\.mat|\.arousal|-arousal\.mat)",
        usual_records=50,
        gb_a_record=0.145,
    ),
}


def fetch_set(name: str, folder: Path, base_url: str, records: int | None = None) -> int:
    """Fetch what the folder lacks of a set, and return how many verified files it then has."""
    if name not in SETS:
        raise UsageError(f"no data set {name!r}; choose from {', '.join(SETS)}")
    if not base_url.startswith(("http://", "https://")):
        raise UsageError(f"--base-url must begin with https:// or http://, not {base_url!r}")
    data_set = SETS[name]
    root = f"{base_url.rstrip('/')}/{data_set.path}"
    digests = _fetch_digests(root, data_set.wanted)
    files = _files_of_first_records(digests, records or data_set.usual_records)
    if data_set.gb_a_record:
        gb_a_file = data_set.gb_a_record * len(_records_among(digests)) / len(digests)
        missing = sum(not (folder / file).exists() for file in files)
        _check_room(folder, needed_gb=gb_a_file * missing, whole_gb=gb_a_file * len(digests))
    with progress.stage(f"Fetching {name} into {folder}", len(files)) as advance:
        for file in files:
            _fetch_file(f"{root}/{file}", folder / file, digests[file])
            advance()
    return len(files)


def _fetch_digests(root: str, wanted: str) -> dict[str, str]:
    """The published SHA-256 of each file whose name matches `wanted`, by that name."""
    url = f"{root}/SHA256SUMS.txt"
    try:
        with urlopen(url, timeout=_TIMEOUT_S) as response:
            listing = response.read().decode("utf-8", "replace")
    except (OSError, HTTPException) as error:
        raise EupneaError(f"can't fetch {url}: {error}") from error
    digests = {
        file: digest
        for digest, file in _CHECKSUM_LINE.findall(listing)
        if re.fullmatch(wanted, file)
    }
    if not digests:
        raise EupneaError(f"{url} lists none of the expected files")
    return digests


def _check_room(folder: Path, needed_gb: float, whole_gb: float) -> None:
    """Say how large the download is, and refuse it if the folder's disk has no room for it."""
    progress.log.info("About %.1f GB are to come; the whole set has %.1f GB.", needed_gb, whole_gb)
    nearest_existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    free_gb = shutil.disk_usage(nearest_existing).free / 1e9
    if free_gb < needed_gb:
        raise EupneaError(
            f"{folder} needs about {needed_gb:.1f} GB, and only {free_gb:.1f} GB are free there. "
            "Ask for fewer with --records, or give another --to."
        )


def _record_of(file: str) -> str | None:
    match = _RECORD_NAME.match(file)
    return match[0] if match else None


def _records_among(files: Iterable[str]) -> list[str]:
    records = {_record_of(file) for file in files}
    return sorted(record for record in records if record is not None)


def _files_of_first_records(files: Collection[str], count: int | None) -> list[str]:
    """The files of the first `count` records, or of all for None, and those of no record."""
    records = _records_among(files)
    skipped = set(records) - set(records[:count])
    if skipped:
        progress.log.info(
            "Taking %d of its %d records; --records asks for more.", count, len(records)
        )
    return [file for file in files if _record_of(file) not in skipped]


def _has_digest(path: Path, digest: str) -> bool:
    if not path.exists():
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == digest


def _fetch_file(url: str, path: Path, digest: str) -> None:
    """Fetch a file unless it is there already. It is NAME.part until its checksum is right."""
    if _has_digest(path, digest):
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".part")
    for _ in range(_ATTEMPTS):
        try:
            is_complete = _append_rest(url, partial)
            cause = "its checksum is wrong" if is_complete else "the connection broke off"
        except (OSError, HTTPException) as error:
            is_complete = False
            cause = str(error)
        if _has_digest(partial, digest):
            partial.replace(path)
            return
        if is_complete:  # and yet wrong, so resuming can't mend it
            partial.unlink()
    raise EupneaError(f"can't fetch {url}: {cause}. Run the command again to resume.")


def _append_rest(url: str, partial: Path) -> bool:
    """Fetch what a partial file lacks, and return whether the server has nothing more to send."""
    size = partial.stat().st_size if partial.exists() else 0
    request = Request(url, headers={"Range": f"bytes={size}-"} if size else {})
    try:
        with urlopen(request, timeout=_TIMEOUT_S) as response:
            is_resumed = response.status == HTTPStatus.PARTIAL_CONTENT
            with partial.open("ab" if is_resumed else "wb") as file:
                shutil.copyfileobj(response, file)
            return not response.length  # the bytes that were announced and never came
    except HTTPError as error:
        if error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return True
        raise

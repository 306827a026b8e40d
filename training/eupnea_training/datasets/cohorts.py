"""What is known about a folder of records: its cohort, its people, their AHI, and the credit."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from eupnea.errors import InputError
from eupnea_training.datasets.physionet import SETS


class AhiBounds(NamedTuple):
    """What a cohort that gives no AHI by the night says of its two groups."""

    highest_of_controls: float
    lowest_of_patients: float


_PHYSIONET = "PhysioNet, Goldberger et al., Circulation 2000;101:e215; ODC-By 1.0"
CREDITS = {
    "apnea-ecg": f"Apnea-ECG; Penzel et al., CinC 2000;27:255; doi:10.13026/C23W2R; {_PHYSIONET}",
    "hugcdn": "HuGCDN2014-OXI; Juliá-Serdá, Navarro-Esteva, Ravelo-García; "
    "doi:10.17632/cdxs63gdzc.1; CC BY 4.0",
    "slpdb": f"MIT-BIH Polysomnographic; Ichimaru & Moody 1999; doi:10.13026/C23K5S; {_PHYSIONET}",
    "fantasia": f"Fantasia; Iyengar et al. 1996; doi:10.13026/C2RG61; {_PHYSIONET}",
    "drivedb": f"drivedb; Healey & Picard 2005; doi:10.13026/C2SG6B; {_PHYSIONET}",
    "afdb": f"MIT-BIH Atrial Fibrillation Database; {_PHYSIONET}",
    "cpap-flow": "test recordings of wpfleger96/SNORE, with the machine's own event marks; MIT",
    "cpap-central": "test recordings of dynacylabs/cpap-py, with the machine's own events; MIT",
    "tao": "Tao et al. 2025; doi:10.57760/sciencedb.19070; CC BY 4.0",
    "ucddb": f"UCDDB; doi:10.13026/C26C7D; {_PHYSIONET}",
    "challenge-2018": "You Snooze You Win; Ghassemi et al., CinC 2018; doi:10.13026/6phb-r450; "
    + _PHYSIONET,
}
# By cohort and name. The labels of nd05 belong to other signals: it has 447 for 235 minutes.
MISLABELLED = {("hugcdn", "nd05")}
UNRATED_BOUNDS = {"hugcdn": AhiBounds(highest_of_controls=4.9, lowest_of_patients=25)}
_FETCHED_WHOLE = ("ucddb", "challenge-2018")  # of the other sets, only the beats are fetched
_NOT_FETCHED = "not fetched by `eupnea download`"

# Names of records that give their cohort away.
_SLPDB_RECORD = r"slp\d\d\w?"  # slp01a and slp01b are two records of the person slp01
_CHALLENGE_RECORD = r"tr\d\d-\d{4}"
_HUGCDN_RECORD = r"nd\d\d"

_APNEA_ECG_TABLE = "additional-information.txt"
_APNEA_ECG_TABLE_WIDTH = 12
_APNEA_ECG_RECORD = r"[abcx]\d\d"
_APNEA_ECG_BREATHING_RECORD = r"[abc]0[1-4]r"
# Apnea-ECG records with identical beats, whose stated ages or sizes nevertheless differ.
_SAME_NIGHT = (("c05", "c06"), ("x33", "x34"), ("x22", "x35"))


def credit_for(cohort: str) -> str:
    return CREDITS.get(cohort, "not stated")


def night_of(cohort: str, record: str) -> str:
    """The name of the night that a record is of. Apnea-ECG's a01r is the breathing of night a01."""
    return record.removesuffix("r") if cohort == "apnea-ecg" else record


def how_to_get(cohort: str, signal: str) -> str:
    """A card's words on whether `download` gives the data that this signal's model learnt from."""
    if cohort == "simulated":
        return "made by `eupnea train` from its seed"
    if cohort == "hugcdn":
        return f"{_NOT_FETCHED}: get it by hand from its DOI, and import it with --hugcdn"
    if cohort in _FETCHED_WHOLE or (signal == "rr" and cohort in SETS):
        return f"`eupnea download {cohort}`"
    return _NOT_FETCHED


@dataclass(frozen=True)
class FolderFacts:
    """A folder's cohort, and what is known of its records, by their names."""

    cohort: str
    people: dict[str, str]
    ahi: dict[str, float]
    elevated: dict[str, bool]
    """Whether the AHI is 15 or more, for records whose name tells so."""

    def person_of(self, record: str) -> str:
        """A name for the record's sleeper that no other cohort has."""
        return f"{self.cohort}/{self.people[record]}"


def read_facts(folder: Path, records: list[str]) -> FolderFacts:
    """Infer the facts from the folder's name, its records' names and any published table.

    `people.csv` (record,person) and `ahi.csv` (record,ahi) overrule what is inferred.
    """
    cohort = folder.resolve().name
    people = {record: record for record in records}
    ahi: dict[str, float] = {}
    elevated: dict[str, bool] = {}
    if (folder / _APNEA_ECG_TABLE).exists():
        cohort = "apnea-ecg"
        inferred_people, ahi = _read_apnea_ecg_table(folder / _APNEA_ECG_TABLE)
        people |= inferred_people
    elif _any_named(records, _SLPDB_RECORD):
        cohort = "slpdb"
        people = {record: record[: len("slp01")] for record in records}
    elif _any_named(records, _CHALLENGE_RECORD):
        cohort = "challenge-2018"
    elif "hugcdn" in cohort.lower() or _any_named(records, _HUGCDN_RECORD):
        cohort = "hugcdn"  # controls have an AHI under 5, patients over 25
        elevated = {record: not record.startswith("c") for record in records}

    for record in records:
        if cohort == "apnea-ecg" and re.fullmatch(_APNEA_ECG_BREATHING_RECORD, record):
            elevated[record] = record.startswith("a")  # AHIs of 39 to 77, and under 1
        night = night_of(cohort, record)
        if night in ahi:
            people[record] = people[night]
            ahi[record] = ahi[night]

    people |= _read_pairs(folder / "people.csv")
    try:
        ahi |= {record: float(value) for record, value in _read_pairs(folder / "ahi.csv").items()}
    except ValueError as error:
        raise InputError(f"{folder / 'ahi.csv'}: {error}") from error
    return FolderFacts(cohort, people, ahi, elevated)


def _any_named(records: Sequence[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, record) for record in records)


def _read_pairs(path: Path) -> dict[str, str]:
    """A CSV file's second column by its first, without the header. Empty if there is no file."""
    if not path.exists():
        return {}
    rows = list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))[1:]
    return {row[0].strip(): row[1].strip() for row in rows if len(row) > 1}


def _read_apnea_ecg_table(path: Path) -> tuple[dict[str, str], dict[str, float]]:
    """Each record's person and its AHI.

    People are inferred: records with the same age, sex, height and weight are one person's.
    """
    people = {}
    ahi = {}
    for line in path.read_text(encoding="latin-1").splitlines():
        cells = line.split()
        if len(cells) == _APNEA_ECG_TABLE_WIDTH and re.fullmatch(_APNEA_ECG_RECORD, cells[0]):
            record, *_, index, age, sex, height, weight = cells
            people[record] = f"{age}-{sex}-{height}-{weight}"
            ahi[record] = float(index)
    for first, second in _SAME_NIGHT:
        if first in people and second in people:
            duplicates = [record for record in people if people[record] == people[second]]
            people |= dict.fromkeys(duplicates, people[first])
    return people, ahi

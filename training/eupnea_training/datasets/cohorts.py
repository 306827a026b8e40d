"""What is known about a folder of records: its cohort, its people, their AHI, and the credit."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from eupnea.errors import InputError
from eupnea_training.datasets.physionet import SETS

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
# Its labels belong to other signals: it has 447 of them for 235 minutes.
MISLABELLED = {("hugcdn", "nd05")}
# For a cohort that gives no AHI: its controls' highest, and its patients' lowest.
UNRATED_BOUNDS = {"hugcdn": (4.9, 25)}
# Apnea-ECG records with identical beats, whose stated ages or sizes nevertheless differ.
_SAME_NIGHT = (("c05", "c06"), ("x33", "x34"), ("x22", "x35"))
_WHOLE = ("ucddb", "challenge-2018")  # of the other sets, only the beats are fetched
_NOT_FETCHED = "not fetched by `eupnea download`"


def night_of(cohort: str, record: str) -> str:
    """Apnea-ECG's a01r is the breathing of the night a01."""
    return record.removesuffix("r") if cohort == "apnea-ecg" else record


def how_to_get(cohort: str, signal: str) -> str:
    """For a model's card: whether `download` gives what the model of this signal learnt from."""
    if cohort == "simulated":
        return "made by `eupnea train` from its seed"
    if cohort == "hugcdn":
        return f"{_NOT_FETCHED}: get it by hand from its DOI, and import it with --hugcdn"
    if cohort in _WHOLE or (signal == "rr" and cohort in SETS):
        return f"`eupnea download {cohort}`"
    return _NOT_FETCHED


@dataclass(frozen=True)
class FolderFacts:
    cohort: str
    people: dict[str, str]
    ahi: dict[str, float]
    elevated: dict[str, bool]


def read_facts(folder: Path, records: list[str]) -> FolderFacts:
    """`people.csv` (record,person) and `ahi.csv` (record,ahi) overrule what is inferred."""
    cohort = folder.resolve().name
    people = {record: record for record in records}
    ahi: dict[str, float] = {}
    elevated: dict[str, bool] = {}
    if (table := folder / "additional-information.txt").exists():
        cohort = "apnea-ecg"
        inferred, ahi = _read_apnea_ecg_table(table)
        people |= inferred
    elif any(re.fullmatch(r"slp\d\d\w?", record) for record in records):
        cohort = "slpdb"
        people = {record: record[:5] for record in records}
    elif any(re.fullmatch(r"tr\d\d-\d{4}", record) for record in records):
        cohort = "challenge-2018"
    elif "hugcdn" in cohort.lower() or any(re.fullmatch(r"nd\d\d", record) for record in records):
        cohort = "hugcdn"  # controls have an AHI under 5, patients over 25
        elevated = {record: not record.startswith("c") for record in records}
    for record in records:
        if cohort == "apnea-ecg" and re.fullmatch(r"[abc]0[1-4]r", record):
            elevated[record] = record.startswith("a")  # AHIs of 39 to 77, and under 1
        if (night := night_of(cohort, record)) in ahi:
            people[record], ahi[record] = people[night], ahi[night]
    people |= _read_pairs(folder / "people.csv")
    try:
        ahi |= {record: float(value) for record, value in _read_pairs(folder / "ahi.csv").items()}
    except ValueError as error:
        raise InputError(f"{folder / 'ahi.csv'}: {error}") from error
    return FolderFacts(cohort, people, ahi, elevated)


def _read_pairs(path: Path) -> dict[str, str]:
    if not path.exists():
        return {}
    rows = list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))[1:]
    return {row[0].strip(): row[1].strip() for row in rows if len(row) > 1}


def _read_apnea_ecg_table(path: Path) -> tuple[dict[str, str], dict[str, float]]:
    """People are inferred: records with the same age, sex, height and weight are one."""
    rows = [line.split() for line in path.read_text(encoding="latin-1").splitlines()]
    rows = [row for row in rows if len(row) == 12 and re.fullmatch(r"[abcx]\d\d", row[0])]
    people = {row[0]: "-".join(row[8:]) for row in rows}
    for first, second in _SAME_NIGHT:
        if first in people and second in people:
            kept, merged = people[first], people[second]
            people = {record: kept if who == merged else who for record, who in people.items()}
    return people, {row[0]: float(row[7]) for row in rows}

"""Each app's export is read the same after a spreadsheet or an editor saved it, or cut it off."""

import gzip
import re
from datetime import datetime

import numpy as np
import pytest

from tests.support.app_exports import (
    CLEAN,
    INTERVAL_WRITERS,
    MS,
)
from tests.support.streams import joined
from tests.support.text_files import columns, read_content


def delimiter_of(text):
    return next((mark for mark in ";\t," if mark in text.splitlines()[-1]), "\0")


def redelimited(mark):
    return lambda text: text.replace(delimiter_of(text), mark)


def quoted(text):
    mark = delimiter_of(text)
    lines = text.replace('"', "").splitlines()
    return "\n".join(mark.join(f'"{cell}"' for cell in line.split(mark)) for line in lines) + "\n"


def dates(spelling):
    return lambda text: re.sub(
        r"(2026-\d\d-\d\d)[T ]", lambda m: f"{datetime.fromisoformat(m[1]):{spelling}} ", text
    )


RESAVINGS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 BE unmarked": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: ("# Müller, 3 °C\n" + text).encode("cp1252"),
    "cp1251": lambda text: ("Запись пульса за ночь\n" + text).encode("cp1251"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "semicolons": redelimited(";"),
    "tabs": redelimited("\t"),
    "commas": redelimited(","),
    "decimal commas": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", redelimited(";")(text)),
    "quotes": quoted,
    "upper case": str.upper,
    "lower case": str.lower,
    "comments": lambda text: "# a, b; 12\n" + text.replace("\n", "\n# note 5\n", 30),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n,,\n", 40) + "\n\n",
    "title": lambda text: "Night of 17 January 2026\nExported by me, at home\n\n" + text,
    "trailing delimiter": lambda text: text.replace("\n", delimiter_of(text).strip("\0") + "\n"),
    "day first": dates("%d/%m/%Y"),
    "month first": dates("%m/%d/%y"),
    "dotted date": dates("%d.%m.%Y"),
    "month name": dates("%d %b %Y"),
}


@pytest.fixture(scope="module")
def clean_recordings(tmp_path_factory):
    """By its name, each file's recording and samples as the app wrote it."""
    folder = tmp_path_factory.mktemp("clean")
    recordings = {name: read_content(folder, name, content) for name, content in CLEAN.items()}
    return {name: (recording, columns(recording)) for name, recording in recordings.items()}


@pytest.mark.parametrize("resaving", RESAVINGS)
def test_resaving_changes_nothing(tmp_path, clean_recordings, resaving):
    for name, content in CLEAN.items():
        clean, clean_samples = clean_recordings[name]
        again = read_content(tmp_path, name, RESAVINGS[resaving](content.decode()))
        np.testing.assert_array_equal(columns(again), clean_samples, name)
        expected = (clean.signal, clean.start, 0)
        assert (again.signal, again.start, again.rows_skipped) == expected, name


@pytest.mark.parametrize("name", [name for name in CLEAN if name in INTERVAL_WRITERS])
def test_a_cut_off_last_line_costs_only_that_line(tmp_path, name):
    content = CLEAN[name].strip()
    for cut in range(1, len(content.splitlines()[-1])):
        intervals = joined(read_content(tmp_path, name, content[:-cut])).intervals_s * 1000
        assert intervals[:299] == pytest.approx(MS[:299])
        # Where decimals vary in number, one that lost its last digits can't be told.
        tolerance_ms = 100 if name == "mmash.csv" else 0
        assert intervals[299:] == pytest.approx(MS[299 : len(intervals)], abs=tolerance_ms)

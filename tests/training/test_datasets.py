"""The real cohorts as they are loaded: their test set, their people and their folds."""

import shutil
from collections import defaultdict

import numpy as np
import pytest

from eupnea_training.datasets.cohorts import read_facts
from eupnea_training.datasets.folds import assign_folds
from eupnea_training.datasets.nights import load_nights


@pytest.fixture(scope="module")
def nights(data):
    return load_nights([data / "apnea-ecg", data / "slpdb"])


def test_the_official_test_set_is_whole_and_held_out(nights):
    labels = np.concatenate([night.apnea for night in nights if night.held_out])
    assert len(labels) == 17268
    assert labels.sum() == 6550


def test_nobody_is_in_two_folds(nights):
    folds = defaultdict(set)
    for night, fold in zip(nights, assign_folds(nights, 5), strict=True):
        folds[night.person].add(fold)
    assert {len(seen) for seen in folds.values()} == {1}
    assert len(folds) == 29 + 12


def test_people_are_inferred_from_the_published_table(data, tmp_path):
    def records_by_person(folder):
        records = defaultdict(set)
        for record, person in read_facts(folder, []).people.items():
            records[person].add(record)
        return {frozenset(group) for group in records.values()}

    shutil.copy(data / "apnea-ecg/additional-information.txt", tmp_path)
    assert records_by_person(tmp_path) == records_by_person(data / "apnea-ecg")


def test_records_without_event_labels_are_not_negatives(nights):
    slp41 = next(night for night in nights if night.name == "slp41")
    assert np.isnan(slp41.apnea).all()
    assert slp41.elevated is None
    assert 0 < np.nanmean(slp41.asleep) < 1

"""A ring's table is read by its values, whatever its columns are called and in any order."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea.errors import InputError
from tests.support.device_exports import (
    assert_same_night,
    read_ring_table,
    ring_values,
)

NAMES = [
    "time",
    "date",
    "spo2",
    "oxygen",
    "pulse",
    "hr",
    "rr",
    "interval",
    "flow",
    "resp",
    "ecg",
    "motion",
    "temp",
    "x",
    "y",
    "z",
    "s",
    "ms",
]


WORDS = st.sampled_from(NAMES) | st.text(st.characters(categories=["L"]), min_size=1, max_size=12)


UNKNOWN_WORDS = st.text("bcgjklmnqwжщλ氧", min_size=4, max_size=12)


@settings(max_examples=100)
@given(
    st.lists(WORDS, min_size=6, max_size=6),
    st.permutations(range(6)),
    st.tuples(st.integers(0, 99), st.integers(72, 99), st.integers(40, 110), st.integers(0, 14)),
    st.sampled_from([1, 2, 4]),
)
def test_any_header_and_order_gives_the_same_night_or_a_refusal(
    tmp_path_factory, names, order, night, step_s
):
    values = ring_values(*night)
    try:
        recording = read_ring_table(tmp_path_factory.mktemp("ring"), names, order, values, step_s)
    except InputError:
        return
    assert_same_night(recording, values, step_s)


@settings(max_examples=80)
@given(
    st.lists(UNKNOWN_WORDS, min_size=6, max_size=6),
    st.permutations(range(6)),
    st.tuples(st.integers(0, 99), st.integers(93, 99), st.integers(40, 80), st.integers(0, 10)),
    st.sampled_from([1, 2, 4]),
)
def test_ordinary_values_give_the_same_night_under_any_unknown_header(
    tmp_path_factory, names, order, night, step_s
):
    values = ring_values(*night)
    recording = read_ring_table(tmp_path_factory.mktemp("ring"), names, order, values, step_s)
    assert_same_night(recording, values, step_s)


def test_real_ring_nights_need_no_header_even_with_low_oxygen_and_a_fast_pulse(data, tmp_path):
    files = sorted(data.glob("strap-and-ring/*-ring.csv.gz"))
    assert len(files) > 30
    for file in files:
        readings = pd.read_csv(file, na_values="--").dropna()[::4]
        percent = readings["Oxygen Level"].to_numpy(int)
        pulse = readings["Pulse Rate"].to_numpy(int)
        fast = (pulse + 88 - int(np.median(pulse))).clip(max=100)
        for values in ((percent, pulse), (percent - 10, pulse), (percent - 14, fast)):
            try:
                recording = read_ring_table(tmp_path, list("abcdef"), (2, 0, 3, 1, 4, 5), values, 4)
            except InputError:
                assert values[1] is fast, file
                continue
            assert_same_night(recording, values, 4)

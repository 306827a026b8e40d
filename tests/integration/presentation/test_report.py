"""What a report says, and that it agrees with itself."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from scipy import stats

from eupnea import Beats, Oximetry
from eupnea.errors import InputError
from eupnea.live_run.web_demo import simulated_night
from eupnea.night_view.view import view_stored
from eupnea.person.checklist import CONDITIONS, SYMPTOMS, Checklist
from eupnea.presentation.html import excerpts, render_report, scales
from eupnea.presentation.html.error_rates import Rate
from eupnea.presentation.sentences import advice
from eupnea.presentation.sentences.notices import STRETCH, UNFINISHED
from eupnea.presentation.sentences.results import headline, main_reason
from eupnea.replay.playback import detector_for, score_chunks
from eupnea.settings import Settings
from eupnea.sources.multi_file import read_night
from eupnea.store.reader import Store
from eupnea.system.private_files import write_private
from tests.support.evidence import beats, judged, tally_of


def viewed(recording, folder):
    store = Store(folder)
    list(score_chunks(detector_for(recording, Settings(), "night"), recording.chunks(), store))
    return view_stored(store, store.get("last"))


@pytest.fixture(scope="module")
def sick(tmp_path_factory):
    night = simulated_night(datetime(2026, 3, 1, 23), seed=1, hours=4.5, severity=0.6)
    return viewed(night, tmp_path_factory.mktemp("store"))


def text_of(night):
    html = render_report(night).decode().partition("</style>")[2]
    return " ".join(re.sub(r"<[^>]*>", " ", html).split())


def test_it_reads_in_the_order_of_a_sleep_tests_report(sick):
    text = text_of(sick)
    parts = ["For adults", "! Low oxygen", "Estimated AHI", "normal mild moderate severe", "ODI3"]
    parts += ["Time at 88% or less", "85 to 88", "Pulse, mean", "Device:", "I snore loudly"]
    parts += ["falsely reassured 0 of 33: 0% (0 to 10%)", "false alarm 0 of 30: 0% (0 to 11%)"]
    places = list(map(text.index, parts))
    assert places == sorted(places)
    assert "<script" not in render_report(sick).decode()


def test_two_signals_give_one_as_ratio_and_no_stretch_reads_as_a_pause(sick):
    text = text_of(sick)
    assert re.findall(r"(\d+%) of (?:sleep|the time)", text) == [f"{sick.summary.as_ratio:.0%}"]
    assert "stretches with signs of apnea" in text and STRETCH in text
    reasons = ["Oxygen: 9% looked like apnea (the AS ratio)."]
    stored = replace(sick.summary, findings=[], reasons=reasons)
    assert main_reason(stored) == "Oxygen: 9% looked like apnea by this signal alone."


@pytest.mark.parametrize(
    ("estimate", "places"), [((0, 5, 15), (0, 25, 50)), ((22.5, 30, 90), (62.5, 75, 100))]
)
def test_the_scale_puts_each_figure_in_its_class(sick, estimate, places):
    low, ahi, high = estimate
    scale = scales.ahi_scale(replace(sick.summary, ahi_estimate=ahi, ahi_interval=[low, high]))
    assert (scale.low, scale.estimate, scale.high) == places


@pytest.mark.parametrize(("cases", "among"), [(0, 8), (2, 117), (4, 4)])
def test_the_intervals_are_wilsons(cases, among):
    expected = stats.binomtest(cases, among).proportion_ci(method="wilson")
    assert Rate(cases, among).interval == pytest.approx(expected, abs=1e-4)


def assert_histogram_adds_up(night):
    seconds, oxygen = (
        [band.seconds for band in scales.oxygen_histogram(night)],
        night.summary.oxygen,
    )
    sums = [sum(seconds[first:]) for first in (0, 2, 3)]
    assert sums == [oxygen[name] for name in ("valid_s", "below_90_s", "at_most_88_s")]


def test_the_histogram_adds_up_to_the_reported_times(sick):
    assert_histogram_adds_up(sick)


def test_the_histogram_leaves_out_a_real_rings_false_readings(data, tmp_path):
    assert_histogram_adds_up(viewed(read_night(data / "strap-and-ring/n29-ring.csv.gz"), tmp_path))


def calm_start(night):
    found = [
        each.from_s for each in excerpts.choose_excerpts(night) if each.caption.startswith("Calm")
    ]
    return next(iter(found), None)


@pytest.mark.parametrize("kind", [Beats, Oximetry])
@pytest.mark.parametrize("is_everywhere", [False, True])
def test_the_calm_excerpt_holds_no_artefact_and_no_fall(sick, kind, is_everywhere):
    def spoilt(*span):
        for chunk in sick.chunks(*span):
            into_s = chunk.times_s - start_s
            is_hit = np.abs((into_s % 120 if is_everywhere else into_s) - 100) < 8
            if isinstance(chunk, kind) and kind is Beats:
                yield replace(chunk, intervals_s=chunk.intervals_s * (1 + is_hit))
            elif isinstance(chunk, kind):
                yield replace(chunk, percent=chunk.percent - 4 * is_hit)
            else:
                yield chunk

    start_s = calm_start(sick)
    assert not [e for e in sick.events if -e.duration_s < e.onset_s - start_s < 240]
    other_s = calm_start(replace(sick, chunks=spoilt))
    assert other_s is None if is_everywhere else abs(other_s - start_s) >= 240


@pytest.mark.parametrize("question", [*SYMPTOMS, *CONDITIONS])
@pytest.mark.parametrize("treated", [False, True])
def test_any_yes_changes_the_advice_after_a_calm_night_and_takes_no_warning_away(
    sick, question, treated
):
    def steps(summary, answer):
        return advice.next_steps(summary, treated=treated, checklist=Checklist({question: answer}))

    calm = judged(beats(tally_of(400)))
    assert steps(calm, False) == advice.next_steps(calm, treated=treated)
    assert re.match(r"You report .* doctor", steps(calm, True))
    assert ("Don't drive" in steps(calm, True)) == (question in ("sleepiness", "driving"))
    for words in ("doctor", "Don't drive", "marked above"):
        assert words in steps(sick.summary, True)
    assert "at once" in steps(
        replace(calm, verdict="inconclusive", oxygen=sick.summary.oxygen), True
    )
    needs_laboratory = question in ("heart_or_lung", "sedatives", "insomnia", "muscle_disease")
    for summary in (calm, sick.summary):
        assert ("sleep laboratory" in steps(summary, True)) == (needs_laboratory and not treated)


@pytest.mark.parametrize("treated", [False, True])
@pytest.mark.parametrize("is_low", [False, True])
def test_a_night_that_is_likely_moderate_always_warns_of_driving(sick, treated, is_low):
    summary = replace(
        sick.summary, verdict="inconclusive", borderline=True, ahi_estimate=17, ahi_interval=[9, 30]
    )
    summary = summary if is_low else replace(summary, findings=[], oxygen=None)
    steps = advice.next_steps(summary, treated=treated)
    assert "Don't drive" in steps and ("marked above" in steps) == is_low
    assert "moderate, or perhaps mild" in headline(summary)


def test_a_night_without_a_result_or_an_end_says_so_beside_its_figures(sick):
    summary = replace(sick.summary, verdict="inconclusive", ahi_estimate=None, ahi_interval=None)
    text = text_of(replace(sick, results=replace(sick.results, summary=summary), is_finished=False))
    assert re.search(r"AS ratio \d+% not to be relied on", text) and UNFINISHED in text


@pytest.mark.parametrize(("blocks", "left"), [([], [b"older"]), ([b"part"], [])])
def test_a_failed_export_leaves_no_part_of_itself(tmp_path, blocks, left):
    def failing():
        yield from blocks
        raise InputError

    (tmp_path / "out").write_bytes(b"older")
    with pytest.raises(InputError):
        write_private(tmp_path / "out", failing())
    assert [path.read_bytes() for path in tmp_path.iterdir()] == left

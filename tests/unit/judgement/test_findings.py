"""What needs a doctor is said first, whatever the verdict."""

import json
import re
from dataclasses import replace

import jinja2
import numpy as np
import pytest

from eupnea import Beats, read_recording
from eupnea.frontend.body_position import Posture
from eupnea.judgement.findings import FINDING_RULES, FindingRule, Observation
from eupnea.messages import Envelope, State
from eupnea.mqtt.home_assistant import discovery_for
from eupnea.settings import Settings
from tests.support.clocks import SetClock
from tests.support.command import SCHEMAS, messages, of_type, run
from tests.support.evidence import beats, judged, oxygen, tally_of
from tests.support.live import Bedside, strap_packets
from tests.support.streams import detect, simulated


def kinds(findings):
    return [each["kind"] for each in findings]


def case(cases, name):
    recording = read_recording(cases / "nights" / name)
    return detect(*recording.chunks(), signal=recording.signal)[-1]


@pytest.mark.parametrize(
    ("name", "verdict", "found"),
    [
        ("calm.csv.gz", "not_elevated", []),
        ("deep_dip.csv.gz", "inconclusive", ["low_oxygen"]),
        ("slow_pulse.csv.gz", "not_elevated", ["slow_pulse"]),
        ("brief_rises.vld", "inconclusive", []),
    ],
)
def test_the_cases(cases, name, verdict, found):
    summary = case(cases, name)
    assert (summary["verdict"], kinds(summary["findings"])) == (verdict, found)
    is_withheld = name == "deep_dip.csv.gz"
    assert ("The chance that" in " ".join(summary["reasons"])) != is_withheld


def test_an_island_between_dropouts_is_not_the_nadir(cases):
    assert case(cases, "nadir_island.csv")["oxygen"]["nadir_percent"] == 90


@pytest.mark.parametrize(("seconds", "verdict"), [(299, "not_elevated"), (300, "inconclusive")])
def test_five_minutes_at_88_are_low_oxygen(seconds, verdict):
    summary = judged(oxygen(1, 0, at_most_88_s=seconds, below_90_s=seconds))
    assert (summary.verdict, len(summary.findings)) == (verdict, seconds == 300)


@pytest.mark.parametrize(
    ("minutes", "found"),
    [
        ([39] * 10, ["slow_pulse"]),
        ([39] * 9, []),
        ([40] * 100, []),
        ([39] * 5 + [None] + [39] * 5, ["slow_pulse"]),
        ([39, 60] * 50, []),
        ([111] * 10, ["fast_pulse"]),
        ([110] * 100, []),
    ],
)
def test_a_pulse_must_be_sustained(minutes, found):
    summary = judged(beats(tally_of(400), pulse_bpm=[60] * 20 + minutes))
    assert (summary.verdict, kinds(summary.findings)) == ("not_elevated", found)
    assert summary.pulse["lowest_bpm"] == min(filter(None, [60, *minutes]))


def strap_with_fast_spell(asleep_before, postures=()):
    """Eight hours in which the pulse is 130 from minute 300 to 330."""
    asleep = [True] * 240 + [asleep_before] * 60 + [False] * 180
    strap = beats(tally_of(480), pulse_bpm=[60] * 300 + [130] * 30 + [60] * 150)
    return replace(strap, asleep=asleep, postures=postures)


@pytest.mark.parametrize(
    ("strap", "found"),
    [
        (strap_with_fast_spell(True), ["fast_pulse"]),
        (strap_with_fast_spell(False), []),
        (strap_with_fast_spell(True, [Posture("upright", 5)] * 480), []),
        (strap_with_fast_spell(True, [Posture("back", 200)] * 480), []),
        (replace(beats(tally_of(60, awake=60), pulse_bpm=[150] * 60), asleep=[False] * 60), []),
        (
            replace(beats(tally_of(480, awake=480), pulse_bpm=[150] * 480), asleep=[False] * 480),
            ["fast_pulse"],
        ),
    ],
    ids=["out of sleep", "after getting up", "upright", "moving", "a workout", "all night"],
)
def test_a_fast_pulse_counts_only_at_rest(strap, found):
    assert kinds(judged(strap).findings) == found


@pytest.mark.parametrize(("spells", "found"), [(11, []), (12, ["irregular_rhythm"])])
def test_fibrillation_in_many_short_spells_counts(spells, found):
    irregular = ([True] * 3 + [False] * 30) * spells
    assert kinds(judged(beats(tally_of(400), irregular=irregular)).findings) == found


@pytest.mark.parametrize(("minutes", "found"), [(5, []), (90, ["irregular_rhythm"])])
def test_fibrillation_in_a_calm_night(minutes, found):
    erratic = np.random.default_rng(0).uniform(0.4, 1.1, minutes * 80)
    calm = simulated(hours=5, severity=0).intervals_s
    summary = detect(Beats.from_intervals(np.concatenate((calm, erratic))))[-1]
    assert kinds(summary["findings"]) == found
    # An hour and a half that can't be scored, at the night's end, is too much to clear it.
    assert summary["verdict"] == ("inconclusive" if found else "not_elevated")
    assert ("ECG" in summary["reasons"][0]) == bool(found)


def test_a_finding_stands_first_on_every_screen(cases, tmp_path):
    store, report = ["--data-dir", tmp_path], tmp_path / "r.html"
    night = cases / "nights/slow_pulse.csv.gz"
    shown = run("replay", night, "--save", "--report", report, *store).stdout
    for text in (shown, report.read_text()):
        assert text.index("A slow pulse") < text.index("Probably no sleep apnea")
        assert text.count("heart block") == 1
    assert "! slow pulse, not elevated" in run("nights", *store).stdout
    assert kinds(messages("nights", *store)[0]["findings"]) == ["slow_pulse"]
    run("report", "--nights", 3, "--out", report, *store)
    assert "heart block" in report.read_text()


def test_the_state_keeps_last_nights_findings(tmp_path):
    bedside = Bedside(tmp_path, SetClock())
    bedside.wear(strap_packets(Beats.from_intervals(simulated(hours=0.2).intervals_s * 2)))
    bedside.close()
    assert kinds(of_type(bedside.messages, "state")[-1]["last_findings"]) == ["slow_pulse"]


def test_home_assistant_has_a_sensor_for_each_finding_with_its_advice():
    entities = json.loads(discovery_for(Settings()).payload)["components"]
    state = State(at_s=0, last_findings=[{"kind": "slow_pulse", "text": 'See a "doctor".'}])
    sent = Envelope("n", "live").wrap(state).to_dict()

    def render(kind, template):
        return jinja2.Template(entities[f"finding_{kind}"][template]).render(value_json=sent)

    states = {kind: render(kind, "value_template") for kind in FINDING_RULES}
    assert states == dict.fromkeys(FINDING_RULES, "OFF") | {"slow_pulse": "ON"}
    attributes = json.loads(render("slow_pulse", "json_attributes_template"))
    assert attributes == {"text": 'See a "doctor".'}


def test_one_new_entry_in_the_table_reaches_every_screen(cases, tmp_path, monkeypatch):
    rule = FindingRule(
        kind="hiccups",
        title="Hiccups",
        observe=lambda signals: Observation(600, {"count": 40}),
        text="There were {count} in {duration}.",
    )
    monkeypatch.setitem(FINDING_RULES, rule.kind, rule)
    store, report = ["--data-dir", tmp_path], tmp_path / "r.html"
    run("replay", cases / "nights/nadir_island.csv", "--save", *store)
    shown = run("replay", cases / "nights/calm.csv.gz", "--save", "--report", report, *store).stdout
    for text in (shown, report.read_text()):
        assert "! Hiccups" in text and "There were 40 in 10 min." in text
    listing = run("nights", *store).stdout
    assert "! hiccups, not elevated" in listing
    assert re.search(r"! Hiccups in \d of these.* Show it to a doctor", listing)
    assert "finding_hiccups" in json.loads(discovery_for(Settings()).payload)["components"]


def test_the_published_schema_lists_every_kind_of_finding():
    finding = SCHEMAS["summary"].schema["properties"]["findings"]["items"]
    assert finding["properties"]["kind"]["enum"] == list(FINDING_RULES)

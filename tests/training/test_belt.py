"""Scored breathing events: reading them, matching them, and training a belt model on them."""

import json
from datetime import time

import edfio
import numpy as np
import pytest

from eupnea.messages import Event
from eupnea_training.belt.simulator import RECORDING_S, simulate
from eupnea_training.belt.simulator_inputs import RATE_HZ, SimulatorInputs
from eupnea_training.datasets.nights import load_nights
from eupnea_training.datasets.scored_events import ScoredEvent, read_ucddb
from eupnea_training.evaluation import event_matching
from tests.support.training_nights import evaluate, run_here

SCORED = [ScoredEvent(100, 20, "obstructive"), ScoredEvent(300, 14, "hypopnea")]


def write_belt_edf(path, values, annotations=None):
    signal = edfio.EdfSignal(values, RATE_HZ, label="abdo")
    edfio.Edf([signal], starttime=time(23, 58), annotations=annotations).write(path)


def test_events_are_read_from_edf_plus_ucddb_lists_and_nsrr_xml(tmp_path):
    values = np.sin(np.arange(4800) / 5)
    notes = [(100, 20, "Obstructive Apnea"), (300, 14, "Hypopnoea"), (50, 5, "Arousal")]
    write_belt_edf(tmp_path / "plus.edf", values, [edfio.EdfAnnotation(*note) for note in notes])

    write_belt_edf(tmp_path / "ucddb1.rec", values)
    (tmp_path / "ucddb1_respevt.txt").write_text(
        "23:59:40  APNEA-O   20  90\n00:01:00  PB EVENT  PB  12\n00:03:00  HYP-C  CS  14  88\n"
    )

    write_belt_edf(tmp_path / "shhs.edf", values)
    elements = "".join(
        f"<ScoredEvent><EventConcept>{text}|x</EventConcept><Start>{onset_s}</Start>"
        f"<Duration>{length_s}</Duration></ScoredEvent>"
        for onset_s, length_s, text in [*notes, (0, 300, "Wake"), (300, 300, "Stage 2 sleep")]
    )
    (tmp_path / "shhs-nsrr.xml").write_text(f"<PSGAnnotation>{elements}</PSGAnnotation>")

    nights = load_nights([tmp_path])
    assert [night.events for night in nights] == [SCORED] * 3
    assert np.flatnonzero(nights[0].apnea).tolist() == [1, 5]
    assert [night.ahi for night in nights] == pytest.approx([12, 24, 12])


def test_every_real_ucddb_event_is_read(data):
    lists = sorted((data / "ucddb-labels").glob("*_respevt.txt"))
    assert sum(len(read_ucddb(path).events) for path in lists) == 3318


def test_event_figures():
    messages = []
    for number, onset_s in enumerate((102, 114, 500)):
        fields = {"id": number, "kind": "pause", "onset_s": onset_s, "duration_s": 10}
        messages.append(Event(phase="start", at_s=onset_s + 12, confidence=1, **fields))
        messages.append(Event(phase="end", at_s=onset_s + 40, confidence=1, **fields))
    figures = event_matching.per_event([event_matching.match(SCORED, messages, hours=0.5)])
    assert figures == pytest.approx(
        {
            "event_precision": 1 / 3,
            "event_recall": 1 / 2,
            "event_f1": 2 / 5,
            "false_events_per_hour": 4,
            "median_delay_s": 14,
            "events_per_hour_error": 2,
        }
    )


def busy_night_without_gaps():
    """The first simulated recording that has many events, and that an EDF can hold as it is."""
    for seed in range(20):
        night = simulate(SimulatorInputs(), np.random.default_rng(seed))
        if len(night.events) > 15 and len(night.wave.values) == RECORDING_S * RATE_HZ:
            return night
    raise AssertionError("no seed gave such a night")


def test_a_tiny_belt_model_trains_from_edf_and_is_evaluated_by_event(tmp_path):
    night = busy_night_without_gaps()
    notes = [
        edfio.EdfAnnotation(event.onset_s, event.duration_s, "Hypopnea") for event in night.events
    ]
    write_belt_edf(tmp_path / "night.edf", night.wave.values, notes)
    model = tmp_path / "out/tiny.tflite"
    run_here("train", "belt", "--data", tmp_path, "--updates", 110, "--out", model)
    card = json.loads(model.with_suffix(".json").read_text())
    assert card["training_data"][0]["name"] == "simulated"
    (group,) = evaluate("--data", tmp_path, "--model", model)["groups"].values()
    assert group["figures"]["event_f1"] > 0.5

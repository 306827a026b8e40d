import json
from datetime import time

import edfio
import numpy as np
import pytest

from eupnea.messages import Event
from eupnea_training.belt.simulator import simulate
from eupnea_training.belt.simulator_inputs import SimulatorInputs
from eupnea_training.datasets.nights import load_nights
from eupnea_training.datasets.scored_events import ScoredEvent, read_ucddb
from eupnea_training.evaluation import event_matching
from tests.support.command import messages, run

EXPECTED = [ScoredEvent(100, 20, "obstructive"), ScoredEvent(300, 14, "hypopnea")]


def write_edf(path, values, rate_hz=8, annotations=None):
    signal = edfio.EdfSignal(values, rate_hz, label="abdo")
    edfio.Edf([signal], starttime=time(23, 58), annotations=annotations).write(path)


def test_events_are_read_from_edf_plus_ucddb_lists_and_nsrr_xml(tmp_path):
    values = np.sin(np.arange(4800) / 5)
    notes = [(100, 20, "Obstructive Apnea"), (300, 14, "Hypopnoea"), (50, 5, "Arousal")]
    write_edf(tmp_path / "plus.edf", values, annotations=[edfio.EdfAnnotation(*n) for n in notes])
    write_edf(tmp_path / "ucddb1.rec", values)
    (tmp_path / "ucddb1_respevt.txt").write_text(
        "23:59:40  APNEA-O   20  90\n00:01:00  PB EVENT  PB  12\n00:03:00  HYP-C  CS  14  88\n"
    )
    write_edf(tmp_path / "shhs.edf", values)
    scored = "".join(
        f"<ScoredEvent><EventConcept>{text}|x</EventConcept><Start>{onset}</Start>"
        f"<Duration>{length}</Duration></ScoredEvent>"
        for onset, length, text in [*notes, (0, 300, "Wake"), (300, 300, "Stage 2 sleep")]
    )
    (tmp_path / "shhs-nsrr.xml").write_text(f"<PSGAnnotation>{scored}</PSGAnnotation>")
    nights = load_nights([tmp_path])
    assert [night.events for night in nights] == [EXPECTED] * 3
    assert np.flatnonzero(nights[0].apnea).tolist() == [1, 5]
    assert [night.ahi for night in nights] == pytest.approx([12, 24, 12])


def test_every_real_ucddb_event_is_read(data):
    lists = sorted((data / "ucddb-labels").glob("*_respevt.txt"))
    assert sum(len(read_ucddb(path).events) for path in lists) == 3318


def test_event_figures():
    found = [
        Event(
            at_s=at_s, phase=phase, id=n, kind="pause", onset_s=onset, duration_s=10, confidence=1
        )
        for n, onset in enumerate((102, 114, 500))
        for phase, at_s in (("start", onset + 12), ("end", onset + 40))
    ]
    figures = event_matching.per_event([event_matching.match(EXPECTED, found, hours=0.5)])
    assert list(figures.values()) == pytest.approx([1 / 3, 1 / 2, 2 / 5, 4, 14, 2])


def test_a_tiny_belt_model_trains_from_edf_and_is_evaluated_by_event(tmp_path):
    night = next(
        night
        for seed in range(20)
        if len((night := simulate(SimulatorInputs(), np.random.default_rng(seed))).events) > 15
        and len(night.wave.values) == 1800 * 8
    )
    notes = [edfio.EdfAnnotation(e.onset_s, e.duration_s, "Hypopnea") for e in night.events]
    write_edf(tmp_path / "night.edf", night.wave.values, annotations=notes)
    model = tmp_path / "out/tiny.tflite"
    run("train", "belt", "--data", tmp_path, "--updates", 150, "--out", model)
    card = json.loads(model.with_suffix(".json").read_text())
    assert card["training_data"][0]["name"] == "simulated"
    (result,) = messages("evaluate", "--data", tmp_path, "--model", model)
    (group,) = result["groups"].values()
    assert group["figures"]["event_f1"] > 0.5

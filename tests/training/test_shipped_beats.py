"""Pins the shipped model's quality on real nights, through the streaming path."""

from eupnea import load_model
from eupnea_training.datasets.nights import load_nights
from eupnea_training.evaluation.figures import measure
from eupnea_training.evaluation.outcomes import stream_night


def test_accuracy_on_the_official_test_nights(data):
    model = load_model()
    nights = [night for night in load_nights([data / "apnea-ecg"]) if night.held_out]
    figures = measure([stream_night(model, night) for night in nights])
    assert figures["accuracy"] >= 0.895
    assert figures["auroc"] >= 0.955
    assert figures["ahi_error"] <= 8


def test_the_card_records_parity_with_the_float_model():
    parity = load_model().card.scores["parity"]
    assert parity["decisions"] > 30_000
    assert parity["agreement"] >= 0.995

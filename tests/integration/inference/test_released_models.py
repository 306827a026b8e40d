"""The models of earlier releases still score whole nights."""

from pathlib import Path

import pytest

from eupnea.inference.model import SHIPPED_MODELS_DIR, load_model
from eupnea.sources.simulate import SIMULATORS
from tests.support.command import ROOT, messages
from tests.support.streams import detect

SIGNALS = sorted(path.stem for path in SHIPPED_MODELS_DIR.glob("*.tflite"))


@pytest.mark.parametrize(("signal", "model"), [("rr", "rr-95cbd20d"), ("belt", "belt-98861198")])
def test_the_first_released_models_still_score(signal, model):
    path = ROOT / f"tests/released/models/{signal}.tflite"
    summary = messages("demo", "--signal", signal, "--model", path)[-1]
    assert (summary["model"], summary["verdict"]) == (model, "elevated")
    assert "no error rates can be given" in Path("eupnea-demo.html").read_text()


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize(("severity", "verdict"), [(0, "not_elevated"), (0.4, "elevated")])
def test_the_second_released_models_give_their_verdicts(signal, severity, verdict):
    model = load_model(ROOT / f"tests/released/second-models/{signal}.tflite")
    night = SIMULATORS[signal](hours=4.3, severity=severity)
    summary = detect(*night.chunks(), model=model)[-1]
    assert (summary["verdict"], summary["ahi_estimate"]) == (verdict, None)

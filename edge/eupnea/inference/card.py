"""The model card: the JSON file that travels with a `.tflite` file."""

import json
from dataclasses import asdict, dataclass, field
from math import inf
from pathlib import Path
from typing import Any, TypeAlias

from eupnea.errors import ModelError
from eupnea.frontend.by_signal import FRONT_ENDS
from eupnea.signals import FAMILIES

FORMAT_VERSION = 1
_OPTIONAL_THRESHOLDS = ("night_", "ratio_", "possible", "overwhelming_per_hour")
Calibration: TypeAlias = dict[str, dict[str, float]]
"""For `low`, `ahi` and `high`: a `base`, and the weight of each rate."""


def front_end_of(signal: str) -> dict[str, float]:
    module = FRONT_ENDS[signal]()
    return {"version": module.VERSION, **module.SETTINGS}


def _inputs_of(signal: str) -> dict[str, int]:
    return dict(FRONT_ENDS[signal]().INPUTS)


@dataclass(frozen=True, kw_only=True)
class Card:
    format_version: int = FORMAT_VERSION
    name: str
    signal: str
    sha256: str
    front_end: dict[str, float]
    input: str = "features"
    """What a step is given: the front end's `features`, or for breathing its plain `wave`."""
    delay_s: int
    outputs: list[str]
    thresholds: dict[str, float]
    calibration: dict[str, Calibration] = field(default_factory=dict)
    """The calibration for each signal. One without its own takes that of the card's `signal`."""
    training_data: list[dict[str, Any]] = field(default_factory=list)
    calibration_data: list[dict[str, Any]] = field(default_factory=list)
    recipe: dict[str, Any] = field(default_factory=dict)
    seed: int = 0
    scores: dict[str, Any] = field(default_factory=dict)
    limits: list[str] = field(default_factory=list)

    @property
    def features(self) -> int:
        return _inputs_of(self.signal)[self.input]

    def calibration_for(self, signal: str) -> Calibration | None:
        return self.calibration.get(signal) or self.calibration.get(self.signal)


def write_card(card: Card, path: Path) -> None:
    path.write_text(json.dumps(asdict(card), indent=2, ensure_ascii=False) + "\n", "utf-8")


def read_card(path: Path) -> Card:
    try:
        fields = json.loads(path.read_bytes())
        if (version := fields["format_version"]) != FORMAT_VERSION:
            raise ModelError(
                f"model card {path}: format_version is {version}; "
                f"this Eupnea reads {FORMAT_VERSION}"
            )
        card = Card(**{name: fields[name] for name in Card.__annotations__ if name in fields})
        if misfit := _misfit(card):
            raise ModelError(f"model card {path}: {misfit}")
    except OSError as error:
        raise ModelError(f"model card {path}: {error.strerror}") from error
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise ModelError(f"model card {path} is damaged: {error}") from error
    return card


def _misfit(card: Card) -> str | None:
    if card.signal not in FAMILIES:
        return f"signal is {card.signal!r}; this Eupnea knows {', '.join(FAMILIES)}"
    for name, ours in front_end_of(card.signal).items():
        if (theirs := card.front_end.get(name)) != ours:
            return f"front end {name} is {theirs}; this Eupnea's is {ours}"
    if card.input not in _inputs_of(card.signal):
        return f"input is {card.input!r}; choose from {', '.join(_inputs_of(card.signal))}"
    step_s = card.front_end["step_s"]
    if card.delay_s % step_s or not 0 <= card.delay_s <= 60:
        return f"delay_s is {card.delay_s}; it must be a multiple of {step_s}, from 0 to 60"
    if "apnea" not in card.outputs:
        return "outputs has no 'apnea'"
    for name in FAMILIES[card.signal].thresholds:
        if not 0 <= card.thresholds.get(name, -1) <= 1:
            return f"threshold {name!r} must be given, from 0 to 1"
    for name, value in card.thresholds.items():
        if name.startswith(_OPTIONAL_THRESHOLDS) and not 0 <= value < inf:
            return f"threshold {name!r} is {value}; it must be 0 or more"
        if name.startswith("fusion_") and not abs(value) <= 20:
            return f"weight {name!r} is {value}; it must be from -20 to 20"
    if card.thresholds.get("possible", 0) > card.thresholds.get("event", 1):
        return "threshold 'possible' must not be above 'event'"
    return _misfit_of_calibration(card)


def _misfit_of_calibration(card: Card) -> str | None:
    known = ("base", *FAMILIES[card.signal].rates)
    for signal, calibration in card.calibration.items():
        if calibration.keys() != {"low", "ahi", "high"}:
            return f"the calibration for {signal} must give 'low', 'ahi' and 'high'"
        for weights in calibration.values():
            if not weights.keys() - {"base"}:
                return f"the calibration for {signal} must weigh a rate in each of its figures"
            for name, weight in weights.items():
                if name not in known:
                    return f"the calibration weighs {name!r}; choose from {', '.join(known)}"
                # More events must never mean less apnea.
                if not (least := -50 if name == "base" else 0) <= weight <= 50:
                    return f"the calibration's {name!r} is {weight}; it must be {least} to 50"
    return None

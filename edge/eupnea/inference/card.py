"""The model card: the JSON file that travels with a `.tflite` file and says how to use it."""

import json
from dataclasses import asdict, dataclass, field, fields
from math import inf
from pathlib import Path
from typing import Any, TypeAlias

from eupnea.errors import ModelError
from eupnea.frontend.by_signal import FRONT_ENDS
from eupnea.signals import FAMILIES

FORMAT_VERSION = 1

Calibration: TypeAlias = dict[str, dict[str, float]]
"""How a night's rates become an estimate of the AHI and its range.

For each of the figures `low`, `ahi` and `high`, it has a `base` and the weight of each rate.
"""

_LONGEST_DELAY_S = 60
_OPTIONAL_THRESHOLD_PREFIXES = ("night_", "ratio_", "possible")
_LARGEST_FUSION_WEIGHT = 20
_LARGEST_CALIBRATION_WEIGHT = 50


@dataclass(frozen=True, kw_only=True)
class Card:
    """What a model takes and gives, how its outputs are read, and how it was made."""

    format_version: int = FORMAT_VERSION
    name: str
    signal: str
    """The family of signals that it scores: `rr`, `belt` or `spo2`."""
    sha256: str
    """The checksum of the `.tflite` file."""
    front_end: dict[str, float]
    """The version and settings of the front end that it was trained behind."""
    input: str = "features"
    """What a step is given: the front end's `features`, or for breathing its plain `wave`."""
    delay_s: int
    """How far the time that the `apnea` output is for lies behind the latest frame."""
    outputs: list[str]
    """The name of each value that a step gives, in order."""
    thresholds: dict[str, float]
    calibration: dict[str, Calibration] = field(default_factory=dict)
    """The calibration for each signal. One without its own takes that of the card's `signal`."""

    # The rest records how the model was made and how well it does.
    training_data: list[dict[str, Any]] = field(default_factory=list)
    calibration_data: list[dict[str, Any]] = field(default_factory=list)
    recipe: dict[str, Any] = field(default_factory=dict)
    seed: int = 0
    scores: dict[str, Any] = field(default_factory=dict)
    limits: list[str] = field(default_factory=list)

    @property
    def features(self) -> int:
        """The number of values that one step takes."""
        return _input_sizes(self.signal)[self.input]

    def calibration_for(self, signal: str) -> Calibration | None:
        return self.calibration.get(signal) or self.calibration.get(self.signal)


def front_end_of(signal: str) -> dict[str, float]:
    """The version and settings of this Eupnea's front end for a family, as a card records them."""
    front_end = FRONT_ENDS[signal]()
    return {"version": front_end.VERSION, **front_end.SETTINGS}


def _input_sizes(signal: str) -> dict[str, int]:
    front_end = FRONT_ENDS[signal]()
    return dict(front_end.INPUTS)


def write_card(card: Card, path: Path) -> None:
    path.write_text(json.dumps(asdict(card), indent=2, ensure_ascii=False) + "\n", "utf-8")


def read_card(path: Path) -> Card:
    """Read a card, and raise `ModelError` unless this Eupnea can use it.

    Fields that this Eupnea doesn't know are ignored.
    """
    try:
        stored = json.loads(path.read_bytes())
        version = stored["format_version"]
        if version != FORMAT_VERSION:
            raise ModelError(
                f"model card {path}: format_version is {version}; "
                f"this Eupnea reads {FORMAT_VERSION}"
            )
        known_names = [card_field.name for card_field in fields(Card)]
        card = Card(**{name: stored[name] for name in known_names if name in stored})
        # A value of the wrong type makes a check raise, and so counts as damage.
        for check in (_check_front_end, _check_outputs, _check_thresholds, _check_calibration):
            problem = check(card)
            if problem:
                raise ModelError(f"model card {path}: {problem}")
    except OSError as error:
        raise ModelError(f"model card {path}: {error.strerror}") from error
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise ModelError(f"model card {path} is damaged: {error}") from error
    return card


def _check_front_end(card: Card) -> str | None:
    """Say why this Eupnea can't make the frames that the model expects; None if it can."""
    if card.signal not in FAMILIES:
        return f"signal is {card.signal!r}; this Eupnea knows {', '.join(FAMILIES)}"
    for name, installed in front_end_of(card.signal).items():
        on_card = card.front_end.get(name)
        if on_card != installed:
            return f"front end {name} is {on_card}; this Eupnea's is {installed}"
    input_sizes = _input_sizes(card.signal)
    if card.input not in input_sizes:
        return f"input is {card.input!r}; choose from {', '.join(input_sizes)}"
    return None


def _check_outputs(card: Card) -> str | None:
    """Say what is wrong with the outputs or their delay; None if nothing is."""
    step_s = card.front_end["step_s"]
    if card.delay_s % step_s != 0 or not 0 <= card.delay_s <= _LONGEST_DELAY_S:
        return (
            f"delay_s is {card.delay_s}; "
            f"it must be a multiple of {step_s}, from 0 to {_LONGEST_DELAY_S}"
        )
    if "apnea" not in card.outputs:
        return "outputs has no 'apnea'"
    return None


def _check_thresholds(card: Card) -> str | None:
    """Say which threshold, or weight for fusion, is missing or out of range; None if none is."""
    missing = -1
    for name in FAMILIES[card.signal].thresholds:
        if not 0 <= card.thresholds.get(name, missing) <= 1:
            return f"threshold {name!r} must be given, from 0 to 1"
    largest = _LARGEST_FUSION_WEIGHT
    for name, value in card.thresholds.items():
        if name.startswith(_OPTIONAL_THRESHOLD_PREFIXES) and not 0 <= value < inf:
            return f"threshold {name!r} is {value}; it must be 0 or more"
        if name.startswith("fusion_") and not abs(value) <= largest:  # so that NaN fails too
            return f"weight {name!r} is {value}; it must be from {-largest} to {largest}"
    if card.thresholds.get("possible", 0) > card.thresholds.get("event", 1):
        return "threshold 'possible' must not be above 'event'"
    return None


def _check_calibration(card: Card) -> str | None:
    """Say what is wrong with a calibration; None if nothing is."""
    known_names = ("base", *FAMILIES[card.signal].rates)
    for signal, calibration in card.calibration.items():
        if calibration.keys() != {"low", "ahi", "high"}:
            return f"the calibration for {signal} must give 'low', 'ahi' and 'high'"
        for weights in calibration.values():
            weighed_rates = weights.keys() - {"base"}
            if not weighed_rates:
                return f"the calibration for {signal} must weigh a rate in each of its figures"
            problem = _check_weights(weights, known_names)
            if problem:
                return problem
    return None


def _check_weights(weights: dict[str, float], known_names: tuple[str, ...]) -> str | None:
    """Say which weight in one figure of a calibration is unknown or out of range, if any is."""
    most = _LARGEST_CALIBRATION_WEIGHT
    for name, weight in weights.items():
        if name not in known_names:
            return f"the calibration weighs {name!r}; choose from {', '.join(known_names)}"
        # Only the base may be negative: more events must never mean less apnea.
        least = -most if name == "base" else 0
        if not least <= weight <= most:
            return f"the calibration's {name!r} is {weight}; it must be {least} to {most}"
    return None

"""Streams real, spliced and simulated nights through models that never saw them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eupnea.detector import Detector
from eupnea.inference.model import Model
from eupnea.judgement.ahi_classes import ELEVATED_AHI
from eupnea.samples import Tick, end_of
from eupnea.scoring.evidence import NightEvidence
from eupnea.signals import SIGNALS
from eupnea_training import progress
from eupnea_training.belt.shallow import shallow_night
from eupnea_training.calibration.reference_nights import NightSignal, ReferenceNight, as_pressure
from eupnea_training.calibration.splicing import Splice, splice
from eupnea_training.datasets.nights import Night
from eupnea_training.evaluation.figures import fold_without

_GAP = (5, 25)
_SPLICES = 4
_SHALLOW_RATES = (4, 7, 10, 13, 16, 20, 24, 28, 33, 38, 44, 50)
_SHALLOW_PEOPLE = 4
_FIRST_SHALLOW_SEED = 1000  # beyond those that measure the network


@dataclass(frozen=True)
class CalibrationCase:
    signals: str
    """Such as `rr` or `rr+spo2`."""
    person: str
    is_spliced: bool
    is_simulated: bool
    ahi: float
    is_rated: bool
    evidence: NightEvidence
    night: Night | None

    @property
    def kind(self) -> str:
        return "simulated" if self.is_simulated else "spliced" if self.is_spliced else "real"

    @property
    def is_elevated(self) -> bool:
        return self.ahi >= ELEVATED_AHI


def run_trials(
    sleeps: Sequence[ReferenceNight], models: Mapping[str, Sequence[Model]], seed: int
) -> list[CalibrationCase]:
    """`models` has, for each family, the finished model and then those of its folds."""
    rng, trials = np.random.default_rng(seed), []
    if any(each.signal == "belt" for sleep in sleeps for each in sleep.channels):
        sleeps = [*sleeps, *_shallow_sleeps()]
    with progress.stage(f"Streaming {len(sleeps)} nights and their splices", len(sleeps)) as done:
        for sleep in sleeps:
            wanted = _GAP[0] + np.ptp(_GAP) * (np.arange(_SPLICES) + rng.random()) / _SPLICES
            splices = [splice(sleep.apnea, sleep.ahi, w, rng) for w in wanted if w < sleep.ahi]
            for channels in _sets_of(sleep.channels):
                for cut in (None, *filter(None, splices)):
                    trials.append(_trial(sleep, channels, cut, models))
            done()
    return trials


def _shallow_sleeps() -> Iterator[ReferenceNight]:
    """The real belt nights are severe or healthy, and would make a belt seem to miss nothing."""
    for number, rate in enumerate(_SHALLOW_RATES):
        wave = shallow_night(_FIRST_SHALLOW_SEED + number, events_per_hour=rate).wave
        belt, flow = (NightSignal(signal, wave, None, True) for signal in ("belt", "flow"))
        person = f"simulated/{number % _SHALLOW_PEOPLE}"
        yield ReferenceNight(person, rate, True, np.empty(0), [belt, flow, as_pressure(flow)])


def _sets_of(channels: Sequence[NightSignal]) -> Iterator[list[NightSignal]]:
    """Each alone, and each with the oxygen."""
    oxygen = next((each for each in channels if each.signal == "spo2"), None)
    for each in channels:
        yield [each]
        if oxygen and each is not oxygen:
            yield [each, oxygen]


def _trial(
    sleep: ReferenceNight,
    channels: list[NightSignal],
    cut: Splice | None,
    models: Mapping[str, Sequence[Model]],
) -> CalibrationCase:
    main, *beside = channels
    chosen = {each.signal: _model_for(each, models) for each in channels}
    detector = Detector(chosen[main.signal], signal=main.signal, beside_models=chosen)
    streams = [cut.of(each.samples) if cut else each.samples for each in (*beside, main)]
    for chunk in (*streams, Tick(cut.duration_s if cut else max(map(end_of, streams)))):
        detector.decide(chunk)
    detector.conclude()
    return CalibrationCase(
        signals="+".join(chosen),
        person=sleep.person,
        is_spliced=bool(cut),
        is_simulated=main.is_simulated,
        ahi=cut.ahi if cut else sleep.ahi,
        is_rated=sleep.is_rated,
        evidence=detector.scorer.evidence(),
        night=main.night,
    )


def _model_for(channel: NightSignal, models: Mapping[str, Sequence[Model]]) -> Model:
    candidates = models[SIGNALS[channel.signal].family.model]
    return fold_without(candidates, channel.night) if channel.night else candidates[0]

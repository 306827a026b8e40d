"""Streams real, spliced and simulated nights through models that never saw them.

Each run of the detector gives one case: the evidence that it gathered, beside the true AHI.
"""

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
from eupnea_training.evaluation.seen_nights import fold_without

# Splices fill the range of AHIs in which the cohorts have hardly anyone.
_LOWEST_SPLICED_AHI = 5
_HIGHEST_SPLICED_AHI = 25
_SPLICES_A_NIGHT = 4

_SHALLOW_RATES = (4, 7, 10, 13, 16, 20, 24, 28, 33, 38, 44, 50)  # events an hour, one night each
_SHALLOW_PEOPLE = 4
_FIRST_SHALLOW_SEED = 1000  # beyond those that measure the network


@dataclass(frozen=True, kw_only=True)
class CalibrationCase:
    """What the detector measured in one night from one set of signals, and that night's AHI."""

    signals: str
    """Such as `rr` or `rr+spo2`."""
    person: str
    is_spliced: bool
    is_simulated: bool
    ahi: float
    is_rated: bool
    """Whether the real night's AHI is the source's own, and not derived from its labels."""
    evidence: NightEvidence
    night: Night | None
    """The record of the main signal; None if that was simulated from nothing."""

    @property
    def kind(self) -> str:
        if self.is_simulated:
            return "simulated"
        return "spliced" if self.is_spliced else "real"

    @property
    def is_elevated(self) -> bool:
        return self.ahi >= ELEVATED_AHI


def stream_cases(
    references: Sequence[ReferenceNight], models: Mapping[str, Sequence[Model]], seed: int
) -> list[CalibrationCase]:
    """A case for each night and each of its splices, from each of its sets of signals.

    `models` has, for each family, the finished model and then those of its folds.
    """
    rng = np.random.default_rng(seed)
    if any(_has_belt(reference) for reference in references):
        references = [*references, *_shallow_references()]
    cases = []
    title = f"Streaming {len(references)} nights and their splices"
    with progress.stage(title, len(references)) as advance:
        for reference in references:
            splices = _splices_of(reference, rng)
            for channels in _sets_of_signals(reference.channels):
                cases.append(_stream_case(reference, channels, models, cut=None))
                cases += [_stream_case(reference, channels, models, cut) for cut in splices]
            advance()
    return cases


def _has_belt(reference: ReferenceNight) -> bool:
    return any(channel.signal == "belt" for channel in reference.channels)


def _shallow_references() -> Iterator[ReferenceNight]:
    """Yield simulated nights of shallow hypopneas, each as a belt, as flow and as nasal pressure.

    The real belt nights are severe or healthy, and would make a belt seem to miss nothing.
    """
    for index, rate in enumerate(_SHALLOW_RATES):
        wave = shallow_night(_FIRST_SHALLOW_SEED + index, events_per_hour=rate).wave
        belt = NightSignal("belt", wave, night=None, is_simulated=True)
        flow = NightSignal("flow", wave, night=None, is_simulated=True)
        yield ReferenceNight(
            person=f"simulated/{index % _SHALLOW_PEOPLE}",
            ahi=rate,
            is_rated=True,
            apnea=np.empty(0),
            channels=[belt, flow, as_pressure(flow)],
        )


def _splices_of(reference: ReferenceNight, rng: np.random.Generator) -> list[Splice]:
    """Up to four splices, each milder than the night, at evenly spaced but shifted AHIs."""
    width = _HIGHEST_SPLICED_AHI - _LOWEST_SPLICED_AHI
    places = np.arange(_SPLICES_A_NIGHT) + rng.random()
    splices = []
    for wanted_ahi in _LOWEST_SPLICED_AHI + width * places / _SPLICES_A_NIGHT:
        if wanted_ahi < reference.ahi:
            cut = splice(reference.apnea, reference.ahi, wanted_ahi, rng)
            if cut:
                splices.append(cut)
    return splices


def _sets_of_signals(channels: Sequence[NightSignal]) -> Iterator[list[NightSignal]]:
    """Yield each channel alone, and each with the oxygen beside it if the night has that."""
    oxygen = next((channel for channel in channels if channel.signal == "spo2"), None)
    for channel in channels:
        yield [channel]
        if oxygen and channel is not oxygen:
            yield [channel, oxygen]


def _stream_case(
    reference: ReferenceNight,
    channels: list[NightSignal],
    models: Mapping[str, Sequence[Model]],
    cut: Splice | None,
) -> CalibrationCase:
    """Run the detector on the night, or on one splice of it. The first channel is the main one."""
    main, *beside = channels
    model_by_signal = {channel.signal: _model_for(channel, models) for channel in channels}
    detector = Detector(
        model_by_signal[main.signal], signal=main.signal, beside_models=model_by_signal
    )
    # The main stream moves time on, so the others must be there before it.
    streams = [channel.samples for channel in (*beside, main)]
    if cut:
        streams = [cut.apply_to(samples) for samples in streams]
        end_s: float = cut.duration_s
    else:
        end_s = max(end_of(samples) for samples in streams)
    for samples in streams:
        detector.decide(samples)
    detector.decide(Tick(end_s))
    detector.conclude()
    return CalibrationCase(
        signals="+".join(model_by_signal),
        person=reference.person,
        is_spliced=cut is not None,
        is_simulated=main.is_simulated,
        ahi=cut.ahi if cut else reference.ahi,
        is_rated=reference.is_rated,
        evidence=detector.scorer.evidence(),
        night=main.night,
    )


def _model_for(channel: NightSignal, models: Mapping[str, Sequence[Model]]) -> Model:
    """The finished model for the channel's signal, or a fold's if it learnt from the night."""
    candidates = models[SIGNALS[channel.signal].family.model]
    return fold_without(candidates, channel.night) if channel.night else candidates[0]

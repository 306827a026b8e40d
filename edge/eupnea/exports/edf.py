"""Exports a night as EDF+C, which more viewers open than the discontinuous kind.

That kind has no gaps in time. So a gap is written as the bottom of its channel's range, where no
sample lies, and is annotated.
"""

from collections.abc import Iterator
from itertools import groupby
from math import ceil
from typing import Literal, NamedTuple

import numpy as np

from eupnea.errors import InputError
from eupnea.exports.edf_writer import BLOCK_S, FULL_RANGE, Annotation, Channel, write_edf
from eupnea.exports.resampling import resample_main_signal, resample_oximeter, survey_main_signal
from eupnea.night_view.view import NightView
from eupnea.samples import Floats
from eupnea.signals import EDF_EQUIPMENT, EDF_GAP_MARK, OXYGEN

_DIGITAL_STEPS = FULL_RANGE[1] - FULL_RANGE[0]
# Real samples stay this many steps above the bottom of the range, which marks a gap.
_STEPS_ABOVE_GAPS = 2
_OXIMETER_STEPS_PER_UNIT = 10

# The header has but eight characters for each end of a range. A signal keeps its own values only
# if their span isn't too small for that, and their size not too large, in itself or for the span.
_SMALLEST_SPAN = 0.01
_LARGEST_SIZE = 5e5
_LARGEST_SIZE_IN_SPANS = 1000


class _Scaling(NamedTuple):
    """The range of the main channel, in which a sample is written as `(value - offset) * gain`."""

    bottom: float
    top: float
    offset: float = 0.0
    gain: float = 1.0


def to_edf(night: NightView) -> Iterator[bytes]:
    """Yield a night as the blocks of an EDF+C file. A refusal comes before the first."""
    seconds = max(ceil(night.length_s), 1)
    channels = []
    annotations = []
    if night.main_signal.family is not OXYGEN:
        main = _main_channel(night, seconds)
        channels.append(main)
        annotations += _gap_annotations(main)
    if night.has_oxygen:
        oxygen = _oximeter_channel(night, seconds, "percent", label="SpO2", unit="%", top=100)
        pulse = _oximeter_channel(night, seconds, "pulse_bpm", label="Pulse", unit="bpm", top=300)
        channels += [oxygen, pulse]
        annotations += _gap_annotations(oxygen)
    if not channels:
        raise _no_samples(night)
    channels.append(_probability_channel(night, seconds))
    annotations += _result_annotations(night)
    return write_edf(
        channels, annotations, seconds=seconds, start=night.moment(0), equipment=EDF_EQUIPMENT
    )


def _no_samples(night: NightView) -> InputError:
    return InputError(f"the night {night.id} has no samples to export")


def _main_channel(night: NightView, seconds: int) -> Channel:
    """Make the channel of the night's main signal: its heart rate, breathing or ECG."""
    export = night.main_signal.export
    survey = survey_main_signal(night)
    if survey.sample_count < 2:
        raise _no_samples(night)
    if export.scale:
        scaling = _Scaling(*export.scale)
    else:
        scaling = _scaling_for_unknown_unit(survey.lowest, survey.highest)
    rate_hz = export.rate_hz or survey.rate_hz
    margin = _STEPS_ABOVE_GAPS * (scaling.top - scaling.bottom) / _DIGITAL_STEPS

    def blocks() -> Iterator[Floats]:
        for values in resample_main_signal(night, seconds, rate_hz):
            scaled = (values - scaling.offset) * scaling.gain
            yield scaled.clip(scaling.bottom + margin, scaling.top)

    return Channel(
        label=export.label,
        rate_hz=rate_hz,
        blocks=blocks,
        physical=(scaling.bottom, scaling.top),
        unit=export.unit,
        transducer=EDF_GAP_MARK,
    )


def _scaling_for_unknown_unit(lowest: float, highest: float) -> _Scaling:
    """Fit a range to a signal's extremes. Values that the header can't give are scaled to 0 to 1.

    The bottom is a quarter of the span lower still, so that no viewer shows a gap as breathing.
    """
    span = highest - lowest
    size = max(-lowest, highest)
    fits_header = span > _SMALLEST_SPAN and size < min(_LARGEST_SIZE, _LARGEST_SIZE_IN_SPANS * span)
    if fits_header:
        return _Scaling(bottom=lowest - span / 4, top=highest)
    gain = 1 / span if span else 1.0
    return _Scaling(bottom=-0.25, top=1, offset=lowest, gain=gain)


def _oximeter_channel(
    night: NightView,
    seconds: int,
    field: Literal["percent", "pulse_bpm"],
    *,
    label: str,
    unit: str,
    top: int,
) -> Channel:
    """Make a channel of the oximeter's saturation or pulse, from 0 to `top` in exact tenths."""
    return Channel(
        label=label,
        rate_hz=1,
        blocks=lambda: resample_oximeter(night, seconds, field),
        physical=(0, top),
        digital=(0, _OXIMETER_STEPS_PER_UNIT * top),
        unit=unit,
        transducer=EDF_GAP_MARK,
    )


def _probability_channel(night: NightView, seconds: int) -> Channel:
    """Make a channel of each minute's probability of apnea, which is -1 where it is unscored."""

    def blocks() -> Iterator[Floats]:
        by_minute = {minute.index: minute.apnea_probability for minute in night.minutes}
        for from_s in range(0, seconds, BLOCK_S):
            times_s = range(from_s, min(from_s + BLOCK_S, seconds))
            # None becomes NaN here, which is written as the bottom of the range.
            yield np.array([by_minute.get(at_s // 60) for at_s in times_s], float)

    return Channel(label="Model prob", rate_hz=1, blocks=blocks, physical=(-1, 1))


def _gap_annotations(channel: Channel) -> list[Annotation]:
    """Go through a channel once, and annotate each run of NaN in it."""
    edges = []  # the indices at which gaps begin and end, by turns
    sample_count = 0
    is_in_gap = False
    for values in channel.blocks():
        is_missing = np.isnan(values)
        changes = np.flatnonzero(np.diff(is_missing, prepend=is_in_gap))
        edges += (sample_count + changes).tolist()
        sample_count += len(values)
        is_in_gap = is_missing[-1]
    if is_in_gap:
        edges.append(sample_count)

    text = f"Gap: no signal in {channel.label}"
    annotations = []
    for first, end in zip(edges[::2], edges[1::2], strict=True):
        from_s = first / channel.rate_hz
        to_s = end / channel.rate_hz
        annotations.append(Annotation(round(from_s, 3), round(to_s - from_s, 3), text))
    return annotations


def _result_annotations(night: NightView) -> list[Annotation]:
    """Annotate the events and the unscored stretches, and say that a model labelled them."""
    annotations = [
        Annotation(event.onset_s, event.duration_s, f"Eupnea {event.kind}")
        for event in night.events
    ]
    for reason, run in groupby(night.minutes, lambda minute: minute.unscored_reason):
        if reason:
            minutes = list(run)
            onset_s = minutes[0].index * 60
            annotations.append(Annotation(onset_s, len(minutes) * 60, f"Unscored: {reason}"))
    disclaimer = "Model-labelled by Eupnea; no diagnosis"
    if night.origin == "demo":
        disclaimer = f"Simulated night. {disclaimer}"
    annotations.append(Annotation(0, None, disclaimer))
    return annotations

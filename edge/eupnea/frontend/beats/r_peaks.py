"""Finds the R peaks in an ECG, causally, for either polarity and any gain.

The ECG is band-passed to the frequencies of the QRS complex, squared and smoothed. Every local peak
of that energy is a candidate, and is judged against the beats before it and the peaks just after.
"""

from collections import deque
from statistics import median
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from eupnea.frontend.resampling import Resampler
from eupnea.samples import Beats, Chunk, Floats, Wave, end_of

LATENCY_S = 2
"""How long after a beat it is reported."""

_RATE_HZ = 200
_BRIDGE_S = 0.25
_QRS_BAND_HZ = (6, 26)
_SMOOTHING_HZ = 6
_BAND_PASS = signal.butter(2, _QRS_BAND_HZ, "bandpass", fs=_RATE_HZ, output="sos")
_SMOOTHING = signal.bessel(2, _SMOOTHING_HZ, fs=_RATE_HZ, output="sos")
_FILTER_DELAY_S = 0.06
# Just after a gap the filters answer the jump, not a beat.
_SETTLING_SAMPLES = 30

_LOOK_AHEAD_S = 1.5
_REFRACTORY_S = 0.24  # no two beats are closer
# A peak this soon after a beat, and under this share of its height, is that beat's T wave.
_T_WAVE_S = 0.42
_T_WAVE_SHARE = 0.5
# The usual height is the median of so many beats.
_REMEMBERED_BEATS = 9
# This long after the last beat the usual height is in doubt, and then it is given up.
_OVERDUE_S = 1.2
_USUAL_HEIGHT_LASTS_S = 3
_NEGLIGIBLE_SHARE = 0.15  # of the usual height: such a peak is not looked at further
_BEAT_SHARE = 0.35  # of the height that a beat is expected to have

# The contrast is the tallest peak over the usual trough. Amplifier noise stays under 2.8; real ECG
# is over 5. More is asked for until there are `_REMEMBERED_BEATS` contrasts to take the median of.
_LEAST_CONTRAST = 3.1
_LEAST_CONTRAST_AT_FIRST = 4.2
_HIGHEST_CONTRAST = 100
_TINY = 1e-300  # in place of a divisor of zero

# A stretch is a part of the ECG without gaps, known by the index of the missing sample before it.
_NO_STRETCH = -1

# There are several of each a second, so they are plain tuples. Heights are roots of the energy.
_Peak: TypeAlias = tuple[float, float, int]  # time, height, stretch
_Trough: TypeAlias = tuple[float, float]  # time, height


class PeakDetector:
    """Converts ECG to beats: the peaks of the QRS band's smoothed energy, which has no polarity."""

    latency_s = LATENCY_S

    def __init__(self) -> None:
        self._resampler = Resampler(_RATE_HZ, _BRIDGE_S)
        # What carries over from one chunk to the next.
        self._sample_count = 0
        self._last_value = 0.0
        self._stretch = 0
        self._band_pass_state = np.zeros((len(_BAND_PASS), 2))
        self._smoothing_state = np.zeros((len(_SMOOTHING), 2))
        self._last_two_energies = np.zeros(2)
        # The turning points of the energy that have yet to be judged.
        self._peaks: deque[_Peak] = deque()
        self._troughs: deque[_Trough] = deque()
        # The beats so far.
        self._last_beat: _Peak = (-np.inf, 0.0, _NO_STRETCH)
        self._beat_heights: deque[float] = deque(maxlen=_REMEMBERED_BEATS)
        self._contrasts: deque[float] = deque(maxlen=_REMEMBERED_BEATS)

    def push(self, chunk: Chunk) -> Beats:
        """Take the next chunk of ECG, and return the beats up to `LATENCY_S` before its end."""
        samples = np.empty(0)
        if isinstance(chunk, Wave):
            samples = self._resampler.push(chunk.times_s, chunk.values)
        samples = np.concatenate((samples, self._resampler.advance(end_of(chunk))))
        if len(samples):
            self._queue_turning_points(samples)
        return self.flush(end_of(chunk) - LATENCY_S)

    def flush(self, until_s: float) -> Beats:
        """Judge the queued peaks before `until_s`, and return the beats among them.

        A beat is returned with the interval that it ends, so the first after a gap is left out.
        """
        times_s = []
        intervals_s = []
        while self._peaks:
            time_s, height, stretch = self._peaks[0]
            if time_s >= until_s:
                break
            self._peaks.popleft()
            last_time_s, last_height, last_stretch = self._last_beat
            interval_s = time_s - last_time_s
            if not self._is_beat(time_s, height, interval_s, last_height):
                continue

            self._beat_heights.append(height)
            if not self._stands_out_from_noise(time_s, height):
                # No interval may reach back into noise.
                self._last_beat = (time_s, height, _NO_STRETCH)
                continue
            self._last_beat = (time_s, height, stretch)
            if stretch == last_stretch:
                times_s.append(time_s)
                intervals_s.append(interval_s)
        return Beats(np.array(times_s), np.array(intervals_s))

    def _queue_turning_points(self, samples: Floats) -> None:
        """Queue the local peaks and troughs of the energy in the next samples of the grid."""
        sample_numbers = self._sample_count + np.arange(len(samples))
        self._sample_count += len(samples)
        is_present = np.isfinite(samples)
        stretches = np.maximum.accumulate(np.where(is_present, self._stretch, sample_numbers))
        self._stretch = int(stretches[-1])

        # Each energy is compared with both its neighbours, so `middle` trails by one sample.
        new_energy = self._qrs_energy(self._fill_gaps(samples, is_present))
        energy = np.concatenate((self._last_two_energies, new_energy))
        self._last_two_energies = energy[-2:]
        left = energy[:-2]
        middle = energy[1:-1]
        right = energy[2:]

        has_settled = sample_numbers - stretches > _SETTLING_SAMPLES
        peaks = np.flatnonzero((left < middle) & (middle >= right) & (middle > 0) & has_settled)
        offsets = _vertex_offsets(left[peaks], middle[peaks], right[peaks])
        times_s = (sample_numbers[peaks] + offsets) / _RATE_HZ - _FILTER_DELAY_S
        heights = np.sqrt(middle[peaks])
        self._peaks.extend(
            zip(times_s.tolist(), heights.tolist(), stretches[peaks].tolist(), strict=True)
        )

        troughs = np.flatnonzero((left > middle) & (middle <= right))
        times_s = sample_numbers[troughs] / _RATE_HZ - _FILTER_DELAY_S
        heights = np.sqrt(np.maximum(middle[troughs], 0))
        self._troughs.extend(zip(times_s.tolist(), heights.tolist(), strict=True))

    def _fill_gaps(self, samples: Floats, is_present: NDArray[np.bool_]) -> Floats:
        """Replace each missing sample by the last one present, as NaN would spoil the filters."""
        last_present = np.maximum.accumulate(np.where(is_present, np.arange(len(samples)), -1))
        filled = np.where(last_present >= 0, samples[last_present], self._last_value)
        self._last_value = float(filled[-1])
        return filled

    def _qrs_energy(self, samples: Floats) -> Floats:
        """Band-pass, square and smooth the next samples."""
        band, self._band_pass_state = signal.sosfilt(_BAND_PASS, samples, zi=self._band_pass_state)
        energy, self._smoothing_state = signal.sosfilt(
            _SMOOTHING, band * band, zi=self._smoothing_state
        )
        return np.asarray(energy)

    def _is_beat(
        self, time_s: float, height: float, since_beat_s: float, last_beat_height: float
    ) -> bool:
        """Whether a peak is a QRS complex, by its timing and its height among its neighbours."""
        if since_beat_s < _REFRACTORY_S:
            return False
        if since_beat_s < _T_WAVE_S and height < _T_WAVE_SHARE * last_beat_height:
            return False

        usual_height = None
        if self._beat_heights and since_beat_s < _USUAL_HEIGHT_LASTS_S:
            usual_height = median(self._beat_heights)
        if usual_height and height < _NEGLIGIBLE_SHARE * usual_height and since_beat_s < _OVERDUE_S:
            return False
        if self._has_taller_peak_just_after(time_s, height):
            return False

        if not usual_height:
            expected_height = self._tallest_ahead(time_s, height)
        elif since_beat_s > _OVERDUE_S:
            # The peaks ahead overrule a usual height that an artefact or a change of gain spoilt.
            expected_height = min(usual_height, self._tallest_ahead(time_s, height))
        else:
            expected_height = usual_height
        return height > _BEAT_SHARE * expected_height

    def _has_taller_peak_just_after(self, time_s: float, height: float) -> bool:
        """Whether a taller peak follows within the refractory time, so that only it can count."""
        for later_s, later_height, _ in self._peaks:
            if later_s >= time_s + _REFRACTORY_S:
                break
            if later_height > height:
                return True
        return False

    def _tallest_ahead(self, time_s: float, height: float) -> float:
        """The greatest height among a peak and those up to `_LOOK_AHEAD_S` after it."""
        tallest = height
        for later_s, later_height, _ in self._peaks:
            if later_s > time_s + _LOOK_AHEAD_S:
                break
            tallest = max(tallest, later_height)
        return tallest

    def _stands_out_from_noise(self, time_s: float, height: float) -> bool:
        """Note the contrast at a beat, and say whether recent beats have enough of it.

        With the leads off there is only noise, whose peaks hardly stand out from its troughs.
        """
        trough_heights = self._trough_heights_ahead(time_s)
        if len(trough_heights) > 1:  # there are none ahead where the signal ends
            usual_trough = median(trough_heights) or _TINY
            contrast = self._tallest_ahead(time_s, height) / usual_trough
            self._contrasts.append(min(contrast, _HIGHEST_CONTRAST))
        if not self._contrasts:
            return False
        if len(self._contrasts) < _REMEMBERED_BEATS:
            return median(self._contrasts) > _LEAST_CONTRAST_AT_FIRST
        return median(self._contrasts) > _LEAST_CONTRAST

    def _trough_heights_ahead(self, time_s: float) -> list[float]:
        """Forget the troughs before `time_s`, and return the heights of the next few."""
        while self._troughs:
            trough_s, _ = self._troughs[0]
            if trough_s >= time_s:
                break
            self._troughs.popleft()

        heights = []
        for trough_s, height in self._troughs:
            if trough_s > time_s + _LOOK_AHEAD_S:
                break
            heights.append(height)
        return heights


def _vertex_offsets(left: Floats, middle: Floats, right: Floats) -> Floats:
    """Where a parabola through three samples peaks, in samples from the middle one."""
    return (left - right) / (2 * (left - 2 * middle + right))

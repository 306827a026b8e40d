"""A causal R-peak detector, for either polarity and any gain."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import takewhile
from statistics import median

import numpy as np
from scipy import signal

from eupnea.frontend.resampling import Resampler
from eupnea.samples import Beats, Chunk, Floats, Wave, end_of

LATENCY_S = 2
"""How long after a beat it is reported."""
_RATE_HZ = 200
_BRIDGE_S = 0.25
_BAND = signal.butter(2, (6, 26), "bandpass", fs=_RATE_HZ, output="sos")
_SMOOTH = signal.bessel(2, 6, fs=_RATE_HZ, output="sos")
_FILTER_DELAY_S = 0.06
_LOOK_AHEAD_S = 1.5
_REFRACTORY_S = 0.24
_T_WAVE_S = 0.42
# The tallest peak over the usual trough. Amplifier noise stays under 2.8; real ECG is over 5.
_STANDS_OUT, _AT_FIRST = 3.1, 4.2


def _before(until_s: float, timed: Iterable[tuple[float, ...]]) -> Iterator[tuple[float, ...]]:
    return takewhile(lambda each: each[0] <= until_s, timed)


class PeakDetector:
    """Finds beats as peaks of the QRS band's smoothed energy, so polarity doesn't matter."""

    latency_s = LATENCY_S

    def __init__(self) -> None:
        self._resampler = Resampler(_RATE_HZ, _BRIDGE_S)
        self._band_state, self._smooth_state = (
            np.zeros((len(_BAND), 2)),
            np.zeros((len(_SMOOTH), 2)),
        )
        self._count = 0
        self._held = 0.0
        self._tail = np.zeros(2)
        self._last_gap = 0
        self._peaks: deque[tuple[float, float, int]] = deque()
        self._heights: deque[float] = deque(maxlen=9)
        self._beat = (-np.inf, 0.0, -1)
        self._troughs: deque[tuple[float, float]] = deque()
        self._contrasts: deque[float] = deque(maxlen=9)

    def push(self, chunk: Chunk) -> Beats:
        cells = (
            self._resampler.push(chunk.times_s, chunk.values)
            if isinstance(chunk, Wave)
            else np.empty(0)
        )
        if len(cells := np.concatenate((cells, self._resampler.advance(end_of(chunk))))):
            self._find_peaks(cells)
        return self.flush(end_of(chunk) - LATENCY_S)

    def _find_peaks(self, cells: Floats) -> None:
        present, indices = np.isfinite(cells), np.arange(len(cells))
        latest = np.maximum.accumulate(np.where(present, indices, -1))
        cells = np.where(latest >= 0, cells[latest], self._held)
        gaps = np.maximum.accumulate(np.where(present, self._last_gap, self._count + indices))
        self._held, self._last_gap = float(cells[-1]), int(gaps[-1])
        band, self._band_state = signal.sosfilt(_BAND, cells, zi=self._band_state)
        energy, self._smooth_state = signal.sosfilt(_SMOOTH, band * band, zi=self._smooth_state)
        energy = np.concatenate((self._tail, energy))
        left, top, right = energy[:-2], energy[1:-1], energy[2:]
        # Just after a gap the filters answer the jump, not a beat.
        at = np.flatnonzero(
            (left < top) & (top >= right) & (top > 0) & (self._count + indices - gaps > 30)
        )
        offsets = (left[at] - right[at]) / (2 * (left[at] - 2 * top[at] + right[at]))
        times = (self._count + at + offsets) / _RATE_HZ - _FILTER_DELAY_S
        self._peaks.extend(
            zip(times.tolist(), np.sqrt(top[at]).tolist(), gaps[at].tolist(), strict=True)
        )
        low = np.flatnonzero((left > top) & (top <= right))
        depths = np.sqrt(np.maximum(top[low], 0)).tolist()
        times = (self._count + low) / _RATE_HZ - _FILTER_DELAY_S
        self._troughs.extend(zip(times.tolist(), depths, strict=True))
        self._count, self._tail = self._count + len(cells), energy[-2:]

    def flush(self, until_s: float) -> Beats:
        """The beats before `until_s`, each judged against the peaks just after it."""
        peaks, beats = self._peaks, []
        while peaks and peaks[0][0] < until_s:
            time_s, height, gap = peaks.popleft()
            last_s, last_height, last_gap = self._beat
            if self._is_beat(time_s, height, time_s - last_s, last_height):
                self._heights.append(height)
                self._beat = (time_s, height, gap)
                if not self._stands_out(time_s, height):
                    self._beat = (time_s, height, -1)  # no interval may reach back into noise
                elif gap == last_gap:
                    beats.append((time_s, time_s - last_s))
        return Beats(*np.array(beats).reshape(-1, 2).T)

    def _stands_out(self, time_s: float, height: float) -> bool:
        """Whether recent peaks stand out from the troughs, unlike noise with the leads off."""
        troughs, until_s = self._troughs, time_s + _LOOK_AHEAD_S
        while troughs and troughs[0][0] < time_s:
            troughs.popleft()
        depths = [depth for _, depth in _before(until_s, troughs)]
        tallest = max([height, *(peak[1] for peak in _before(until_s, self._peaks))])
        if len(depths) > 1:  # there are none ahead where the signal ends
            self._contrasts.append(min(tallest / (median(depths) or 1e-300), 100))
        needed = _STANDS_OUT if len(self._contrasts) == self._contrasts.maxlen else _AT_FIRST
        return median(self._contrasts or [0]) > needed

    def _is_beat(self, time_s: float, height: float, since_s: float, last_height: float) -> bool:
        if since_s < _REFRACTORY_S or (since_s < _T_WAVE_S and height < 0.5 * last_height):
            return False
        usual = median(self._heights) if self._heights and since_s < 3 else None
        if usual and height < 0.15 * usual and since_s < 1.2:
            return False
        tallest = height
        for later_s, later, _ in self._peaks:
            if later_s > time_s + _LOOK_AHEAD_S:
                break
            if later > height and later_s < time_s + _REFRACTORY_S:
                return False
            tallest = max(tallest, later)
        # The peaks ahead overrule a usual height that an artefact or a change of gain has spoilt.
        return height > 0.35 * min(usual or tallest, tallest if since_s > 1.2 else np.inf)

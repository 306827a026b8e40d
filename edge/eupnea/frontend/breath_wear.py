"""Whether a belt is on a person. One on the bedside table goes on sending samples."""

from collections import deque

from eupnea.frontend.breath_filter import RATE_HZ
from eupnea.frontend.rhythm_of_breath import Rhythm, RhythmListener

LONGEST_PAUSE_S = 120
"""Stillness for longer than this is a belt that has come off."""
LISTEN_EVERY_S = 4

_WINDOW_S = 32
_SHORTEST_WINDOW_S = 24
# Severe apnea can hide the rhythm for long, but not while the signal also fades or roughens.
_LONGEST_WITHOUT_RHYTHM_S = 1800
_LONGEST_FADED_S = 120
_FADED_SHARE = 0.25  # of the size when there last was a rhythm
_SMOOTH_RANGE = 3  # times the roughness: noise is rough where breathing is smooth
_CURRENT_SHARE = 0.3  # of the window's peak: the rhythm must not be one that has just stopped
# The least strengths of the present and of the lasting rhythm; any one pair is enough.
_STAYS_ON = ((0.7, 0), (0, 0.2))
_PUT_ON = ((0.83, 0), (0.5, 0.25))
_PUT_ON_THOUGH_FAINT = ((0.6, 0.4),)
_TELLS_THE_RATE = 0.35


class Wear:
    def __init__(self) -> None:
        self.worn = False
        self.breath_s: float | None = None
        self._wave: deque[float] = deque(maxlen=_WINDOW_S * RATE_HZ)
        self._roughness: deque[float] = deque(maxlen=_WINDOW_S)
        self._listener = RhythmListener(RATE_HZ)
        self._rhythmic_size = 0.0
        self._without_rhythm_s = 0
        self._faded = False

    def add(self, wave: list[float], rough: float) -> None:
        self._wave.extend(wave)
        self._roughness.append(rough)

    def forget(self) -> None:
        self.worn = False
        self._wave.clear()

    def listen(self, swing: float, baseline: float, still_s: int) -> bool:
        """Whether the belt has just been put on. `swing` is the size of the last breaths."""
        if len(self._wave) < _SHORTEST_WINDOW_S * RATE_HZ:
            return False
        now, lasting = self._listener.listen(self._wave)
        peak, roughness = max(self._wave), self._roughness
        smooth = peak - min(self._wave) > _SMOOTH_RANGE * sum(roughness) / len(roughness)
        if self.worn and smooth and _reaches(now, lasting, _STAYS_ON):
            self._without_rhythm_s, self._rhythmic_size = 0, baseline
        self._faded = not smooth or baseline < _FADED_SHARE * self._rhythmic_size
        self.breath_s = now.breath_s if now.strength >= _TELLS_THE_RATE and not still_s else None
        if self.worn or not smooth or swing <= _CURRENT_SHARE * peak:
            return False
        # A signal far smaller than the breathing before it is likely the bedside table's.
        faint = swing < _FADED_SHARE * self._rhythmic_size
        if _reaches(now, lasting, _PUT_ON_THOUGH_FAINT if faint else _PUT_ON):
            self.worn, self._without_rhythm_s, self._rhythmic_size = True, 0, swing
        return self.worn

    def stays_on(self, still_s: int) -> bool:
        """Once a second, while it is worn."""
        self._without_rhythm_s += 1
        patience_s = _LONGEST_FADED_S if self._faded else _LONGEST_WITHOUT_RHYTHM_S
        self.worn = still_s <= LONGEST_PAUSE_S and self._without_rhythm_s <= patience_s
        return self.worn


def _reaches(now: Rhythm, lasting: Rhythm, pairs: tuple[tuple[float, float], ...]) -> bool:
    return any(now.strength >= present and lasting.strength >= past for present, past in pairs)

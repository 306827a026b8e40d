"""Whether a belt is on a person. One on the bedside table goes on sending samples."""

from collections import deque

from eupnea.frontend.breathing.band_pass import RATE_HZ, SMOOTH_RANGE
from eupnea.frontend.breathing.gasping import GaspListener
from eupnea.frontend.breathing.rhythm import Rhythm, RhythmListener

LONGEST_PAUSE_S = 120
"""Stillness for longer than this is a belt that has come off."""
LISTEN_EVERY_S = 4

_WINDOW_S = 32
_SHORTEST_WINDOW_S = 24
# Severe apnea can hide the rhythm for long, but not while the signal also fades or roughens.
_LONGEST_WITHOUT_RHYTHM_S = 1800
_LONGEST_FADED_S = 120
_FADED_SHARE = 0.25  # of the size when there last was a rhythm
_CURRENT_SHARE = 0.3  # of the window's peak: the rhythm must not be one that has just stopped
# The least strengths of the present and of the lasting rhythm; any one pair is enough.
_STAYS_ON = ((0.7, 0), (0, 0.2))
_PUT_ON = ((0.83, 0), (0.5, 0.25))
_PUT_ON_THOUGH_FAINT = ((0.6, 0.4),)
_TELLS_THE_RATE = 0.35
_GASPS_AFTER_S = 20  # without a rhythm
_BOUTS, _FAINT_BOUTS = 3, 6  # of gasps in a row, which show that a belt is on


class Wear:
    """Tracks whether a belt is worn, from a breathing rhythm or bouts of gasps."""

    def __init__(self) -> None:
        self.worn = False
        self.breath_s: float | None = None
        self._wave: deque[float] = deque(maxlen=_WINDOW_S * RATE_HZ)
        self._roughness: deque[float] = deque(maxlen=_WINDOW_S)
        self._listener = RhythmListener(RATE_HZ)
        self._gasps = GaspListener()
        self._rhythmic_size = 0.0
        self._without_rhythm_s = 0
        self._faded = False

    def add(self, wave: list[float], size: float, rough: float) -> None:
        self._wave.extend(wave)
        self._roughness.append(rough)
        self._gasps.add(wave, size, rough)

    def forget(self) -> None:
        self.worn = False
        self._wave.clear()
        self._gasps = GaspListener()

    def listen(self, swing: float, baseline: float, still_s: int) -> float | None:
        """Look for breathing. Returns the breaths' size if the belt has just been put on.

        `swing` is the size of the last few breaths.
        """
        if len(self._wave) < _SHORTEST_WINDOW_S * RATE_HZ:
            return None
        was_worn = self.worn
        self._listen_for_rhythm(swing, baseline, still_s)
        if not self.worn or self._without_rhythm_s >= _GASPS_AFTER_S:
            self._listen_for_gasps(baseline)
        return self._rhythmic_size if self.worn and not was_worn else None

    def _listen_for_rhythm(self, swing: float, baseline: float, still_s: int) -> None:
        now, lasting = self._listener.listen(self._wave)
        peak, roughness = max(self._wave), self._roughness
        smooth = peak - min(self._wave) > SMOOTH_RANGE * sum(roughness) / len(roughness)
        if self.worn and smooth and _reaches(now, lasting, _STAYS_ON):
            self._note_breathing(baseline)
        self._faded = not smooth or baseline < _FADED_SHARE * self._rhythmic_size
        self.breath_s = now.breath_s if now.strength >= _TELLS_THE_RATE and not still_s else None
        if self.worn or not smooth or swing <= _CURRENT_SHARE * peak:
            return
        if _reaches(now, lasting, _PUT_ON_THOUGH_FAINT if self._is_faint(swing) else _PUT_ON):
            self._note_breathing(swing)

    def _listen_for_gasps(self, baseline: float) -> None:
        if gasps := self._gasps.listen():
            needed = _FAINT_BOUTS if self._is_faint(gasps.size) else 2 if self.worn else _BOUTS
            if gasps.bouts >= needed:
                self._note_breathing(baseline if self.worn else gasps.size)

    def _is_faint(self, size: float) -> bool:
        """Whether `size` is far under the earlier breathing's, as on a bedside table."""
        return size < _FADED_SHARE * self._rhythmic_size

    def _note_breathing(self, size: float) -> None:
        self.worn, self._without_rhythm_s, self._rhythmic_size = True, 0, size

    def stays_on(self, still_s: int) -> bool:
        """Whether the belt still counts as worn. Call it once a second while it is."""
        self._without_rhythm_s += 1
        patience_s = _LONGEST_FADED_S if self._faded else _LONGEST_WITHOUT_RHYTHM_S
        self.worn = still_s <= LONGEST_PAUSE_S and self._without_rhythm_s <= patience_s
        return self.worn


def _reaches(now: Rhythm, lasting: Rhythm, pairs: tuple[tuple[float, float], ...]) -> bool:
    return any(now.strength >= present and lasting.strength >= past for present, past in pairs)

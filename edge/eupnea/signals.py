"""What each signal is. Everything else asks here; docs/architecture.md says how to add one.

Code is named as `module:name` and loaded on first use, so that `eupnea --help` waits for no NumPy
and a night of beats for no SciPy.
"""

from dataclasses import dataclass
from functools import cache
from pkgutil import resolve_name
from typing import Any

from eupnea.errors import UsageError

load = cache(resolve_name)

# In an EDF header: who wrote the file, and as a channel's transducer, how its gaps are filled.
EQUIPMENT = "Eupnea"
GAP_MARK = "the digital minimum marks a gap"


@dataclass(frozen=True, kw_only=True)
class Look:
    """How a night is drawn and explained."""

    trace: str
    """From what the front end takes to a `Wave` that a person can read."""
    trace_title: str
    trace_least_range: float | None
    """In the trace's unit; None where that is unknown, so that no scale is shown."""
    trace_trim_percent: float
    rate_field: str
    """The field of a `minute` that is drawn as a curve."""
    rate_title: str
    rate_least_range: float
    event_lane: bool
    fit: str
    """Says from the last seconds whether the sensor is on properly."""
    method_template: str
    evidence: str
    """Puts the error rates in the shipped card into words."""


@dataclass(frozen=True, kw_only=True)
class Family:
    """The signals that one model scores."""

    model: str
    """The shipped file's name, and the `signal` in a card."""
    front_end: str
    """A module with `VERSION`, `SETTINGS` and `INPUTS`."""
    scorer: str
    thresholds: tuple[str, ...]
    """Those that a card must give."""
    rates: tuple[str, ...]
    """What a card's calibration may weigh."""
    episodes: bool = False
    """Whether runs of apnea minutes are its apnea events."""
    beside: tuple[str, ...] = ()
    """The signals that may join it in a night. No two come as the same type of samples."""
    look: Look


@dataclass(frozen=True, kw_only=True)
class Export:
    label: str
    as_trace: bool = False
    """Whether EDF holds the trace in place of the samples."""
    unit: str = ""
    scale: tuple[float, float] | None = None
    rate_hz: int | None = None
    """None for the samples' own."""
    gap_s: float = 1.5
    columns: tuple[str, ...] = ()
    """In CSV; by default the label."""


@dataclass(frozen=True, kw_only=True)
class Signal:
    name: str
    title: str
    samples: str
    family: Family
    converter: str | None = None
    """Turns its samples into those of its family's front end."""
    source: str = ""
    """Completes "counted from"."""
    no_verdict: str | None = None
    """Why it never gives one."""
    may_lag_s: float = 0
    """Beside another signal, no decision needs its samples sooner than this after they are made."""
    joiner: str | None = None
    """Wraps the scorer of a signal that it may join. It is then read from the same record too."""
    intake: str | None = None
    """Takes it from a live sensor, and tells whether that is worn."""
    simulator: str | None = None
    rates_hz: tuple[float, float] | None = None
    coarsest_stamp_s: float = 0.45
    """In a table, stamps must resolve a good part of a breath, or of a QRS complex."""
    channel_names: tuple[str, ...] = ()
    """Patterns, the best channel first."""
    vague_names: tuple[str, ...] = ()
    """Tried once no signal's `channel_names` fit."""
    preference: int = 9
    """Among a file's channels, the lowest is scored."""
    export: Export

    @property
    def sample_type(self) -> Any:
        return load(self.samples)


HEARTBEATS = Family(
    model="rr",
    front_end="eupnea.frontend.beats",
    scorer="eupnea.scoring.beats:BeatScorer",
    thresholds=("minute", "night"),
    rates=("surges", "ratio"),
    episodes=True,
    beside=("acc", "spo2"),
    look=Look(
        trace="eupnea.sinks.traces:heart_rate",
        trace_title="Heart rate, beat by beat",
        trace_least_range=20,
        trace_trim_percent=1,
        rate_field="heart_rate_bpm",
        rate_title="Heart rate, per min",
        rate_least_range=20,
        event_lane=False,
        fit="eupnea.sinks.traces:fit_of_strap",
        method_template="method_beats.html",
        evidence="eupnea.sinks.pages.evidence:from_beats",
    ),
)
BREATHING = Family(
    model="belt",
    front_end="eupnea.frontend.breathing",
    scorer="eupnea.scoring.breathing:BreathScorer",
    thresholds=("event",),
    rates=("weighted", "sure", "possible"),
    beside=("spo2",),
    look=Look(
        trace="eupnea.sinks.traces:as_recorded",
        trace_title="Breathing",
        trace_least_range=None,
        trace_trim_percent=0.2,
        rate_field="breathing_rate_bpm",
        rate_title="Breaths per min",
        rate_least_range=8,
        event_lane=True,
        fit="eupnea.sinks.traces:fit_of_belt",
        method_template="method_breathing.html",
        evidence="eupnea.sinks.pages.evidence:from_breathing",
    ),
)
OXYGEN = Family(
    model="spo2",
    front_end="eupnea.frontend.oxygen",
    scorer="eupnea.scoring.oxygen:OxygenScorer",
    thresholds=("minute", "night_clear", "night_elevated", "night_overwhelming"),
    rates=("dips", "falls", "ratio"),
    episodes=True,
    look=Look(
        trace="eupnea.sinks.traces:saturation",
        trace_title="Oxygen, %",
        trace_least_range=10,
        trace_trim_percent=0,
        rate_field="heart_rate_bpm",
        rate_title="Pulse, per min",
        rate_least_range=20,
        event_lane=False,
        fit="eupnea.sinks.traces:fit_of_oximeter",
        method_template="method_oxygen.html",
        evidence="eupnea.sinks.pages.evidence:from_oxygen",
    ),
)
_ALL = (
    Signal(
        name="rr",
        title="heartbeats",
        samples="eupnea.samples:Beats",
        family=HEARTBEATS,
        intake="eupnea.live.intake:BeatIntake",
        simulator="eupnea.sources.simulate:simulate_beats",
        export=Export(
            label="Heart rate",
            as_trace=True,
            unit="bpm",
            scale=(0, 300),
            rate_hz=4,
            gap_s=3,
            columns=("rr_s",),
        ),
    ),
    Signal(
        name="ecg",
        title="heartbeats from ECG",
        samples="eupnea.samples:Wave",
        family=HEARTBEATS,
        converter="eupnea.frontend.ecg:PeakDetector",
        rates_hz=(100, 2048),
        coarsest_stamp_s=0.02,
        channel_names=(r"e[ck]g|\bmlii\b|\bmcl\d?\b|^(lead )?(i{1,3}|v[1-6]?|av[rlf])$",),
        preference=3,
        export=Export(label="ECG", gap_s=0.25),
    ),
    Signal(
        name="belt",
        title="breathing belt",
        samples="eupnea.samples:Wave",
        family=BREATHING,
        source="one belt",
        intake="eupnea.live.intake:BeltIntake",
        simulator="eupnea.sources.simulate:simulate_belt",
        rates_hz=(1, 2048),
        channel_names=(
            r"abd|\b(resp|rip) ab?\b|belly|bauch",
            r"thor|chest|rib ?cage|\bresp c\b|\btho\b|brust",
        ),
        vague_names=(r"resp|belt|force|effort|breath|\brip\b|\bsum\b|kraft|\brsp\b",),
        preference=1,
        export=Export(label="Resp belt"),
    ),
    Signal(
        name="flow",
        title="airflow",
        samples="eupnea.samples:Wave",
        family=BREATHING,
        source="airflow",
        rates_hz=(1, 2048),
        channel_names=(r"flow|nas|therm|cannula|\bresp (n\b|press|oral)|\bptaf\b",),
        preference=2,
        export=Export(label="Resp flow"),
    ),
    Signal(
        name="acc",
        title="chest accelerometer (experimental)",
        samples="eupnea.samples:Motion",
        family=BREATHING,
        converter="eupnea.frontend.chest_tilt:ChestTilt",
        no_verdict="Breathing from an accelerometer is experimental: it gives no verdict.",
        may_lag_s=5,
        intake="eupnea.live.intake:MotionIntake",
        rates_hz=(4, 2048),
        export=Export(label="Resp chest tilt", as_trace=True, columns=("x_mg", "y_mg", "z_mg")),
    ),
    Signal(
        name="spo2",
        title="oxygen",
        samples="eupnea.samples:Oximetry",
        family=OXYGEN,
        may_lag_s=3,
        joiner="eupnea.scoring.fusion:WithOxygen",
        intake="eupnea.live.intake:OximeterIntake",
        simulator="eupnea.sources.simulate:simulate_oxygen",
        rates_hz=(0.25, 2048),
        coarsest_stamp_s=5,
        channel_names=(r"\bs ?[pa] ?[o0] ?2|oxygen|sauerstoff|\bo?sat\b|o2 ?sat|saturation",),
        preference=4,
        export=Export(
            label="SpO2",
            as_trace=True,
            unit="%",
            scale=(0, 100),
            rate_hz=1,
            gap_s=4,
            columns=("spo2_percent", "pulse_bpm"),
        ),
    ),
)
SIGNALS = {signal.name: signal for signal in _ALL}
FAMILIES = {signal.family.model: signal.family for signal in _ALL}
DEFAULT = _ALL[0].name


def signal_named(name: str) -> Signal:
    if name not in SIGNALS:
        raise UsageError(f"no signal {name!r}; choose from {', '.join(SIGNALS)}")
    return SIGNALS[name]

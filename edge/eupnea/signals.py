"""What each signal is. Everything else asks here; docs/architecture.md says how to add one.

Only facts stand here. Each layer keeps its own table of the code for a signal.
"""

from dataclasses import dataclass

from eupnea.errors import UsageError

# In an EDF header: who wrote the file, and as a channel's transducer, how its gaps are filled.
EQUIPMENT = "Eupnea"
GAP_MARK = "the digital minimum marks a gap"


@dataclass(frozen=True, kw_only=True)
class Look:
    """How a night is drawn and explained."""

    trace_title: str
    trace_least_range: float | None
    """In the trace's unit; None where that is unknown, so that no scale is shown."""
    trace_trim_percent: float
    rate_field: str
    """The field of a `minute` that is drawn as a curve."""
    rate_title: str
    rate_least_range: float
    event_lane: bool
    method_template: str


@dataclass(frozen=True, kw_only=True)
class Family:
    """The signals that one model scores."""

    model: str
    """The shipped file's name, and the `signal` in a card."""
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
    """How a signal is written to EDF and CSV."""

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
    """One kind of measurement, such as R-R intervals or airflow."""

    name: str
    title: str
    family: Family
    source: str = ""
    """Completes "counted from"."""
    no_verdict: str | None = None
    """Why it never gives one."""
    may_lag_s: float = 0
    """Beside another signal, no decision needs its samples sooner than this after they are made."""
    is_fused: bool = False
    """Whether it is scored with a signal that it joins, and so read from the same record."""
    is_live: bool = False
    """Whether a live sensor can give it."""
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


HEARTBEATS = Family(
    model="rr",
    thresholds=("minute", "night"),
    rates=("surges", "ratio"),
    episodes=True,
    beside=("acc", "spo2"),
    look=Look(
        trace_title="Heart rate, beat by beat",
        trace_least_range=20,
        trace_trim_percent=1,
        rate_field="heart_rate_bpm",
        rate_title="Heart rate, per min",
        rate_least_range=20,
        event_lane=False,
        method_template="method_beats.html",
    ),
)
BREATHING = Family(
    model="belt",
    thresholds=("event",),
    rates=("weighted", "sure", "possible"),
    beside=("spo2",),
    look=Look(
        trace_title="Breathing",
        trace_least_range=None,
        trace_trim_percent=0.2,
        rate_field="breathing_rate_bpm",
        rate_title="Breaths per min",
        rate_least_range=8,
        event_lane=True,
        method_template="method_breathing.html",
    ),
)
OXYGEN = Family(
    model="spo2",
    thresholds=("minute", "night_clear", "night_elevated", "night_overwhelming"),
    rates=("dips", "falls", "ratio"),
    episodes=True,
    look=Look(
        trace_title="Oxygen, %",
        trace_least_range=10,
        trace_trim_percent=0,
        rate_field="heart_rate_bpm",
        rate_title="Pulse, per min",
        rate_least_range=20,
        event_lane=False,
        method_template="method_oxygen.html",
    ),
)
RR = Signal(
    name="rr",
    title="heartbeats",
    family=HEARTBEATS,
    is_live=True,
    export=Export(
        label="Heart rate",
        as_trace=True,
        unit="bpm",
        scale=(0, 300),
        rate_hz=4,
        gap_s=3,
        columns=("rr_s",),
    ),
)
ECG = Signal(
    name="ecg",
    title="heartbeats from ECG",
    family=HEARTBEATS,
    rates_hz=(100, 2048),
    coarsest_stamp_s=0.02,
    channel_names=(r"e[ck]g|\bmlii\b|\bmcl\d?\b|^(lead )?(i{1,3}|v[1-6]?|av[rlf])$",),
    preference=3,
    export=Export(label="ECG", gap_s=0.25),
)
BELT = Signal(
    name="belt",
    title="breathing belt",
    family=BREATHING,
    source="one belt",
    is_live=True,
    rates_hz=(1, 2048),
    channel_names=(
        r"abd|\b(resp|rip) ab?\b|belly|bauch",
        r"thor|chest|rib ?cage|\bresp c\b|\btho\b|brust",
    ),
    vague_names=(r"resp|belt|force|effort|breath|\brip\b|\bsum\b|kraft|\brsp\b",),
    preference=1,
    export=Export(label="Resp belt"),
)
FLOW = Signal(
    name="flow",
    title="airflow",
    family=BREATHING,
    source="airflow",
    rates_hz=(1, 2048),
    channel_names=(r"flow|nas|therm|cannula|\bresp (n\b|press|oral)|\bptaf\b",),
    preference=2,
    export=Export(label="Resp flow"),
)
ACC = Signal(
    name="acc",
    title="chest accelerometer (experimental)",
    family=BREATHING,
    no_verdict="Breathing from an accelerometer is experimental: it gives no verdict.",
    may_lag_s=5,
    is_live=True,
    rates_hz=(4, 2048),
    export=Export(label="Resp chest tilt", as_trace=True, columns=("x_mg", "y_mg", "z_mg")),
)
SPO2 = Signal(
    name="spo2",
    title="oxygen",
    family=OXYGEN,
    may_lag_s=3,
    is_fused=True,
    is_live=True,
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
)
_ALL = (RR, ECG, BELT, FLOW, ACC, SPO2)
SIGNALS = {signal.name: signal for signal in _ALL}
FAMILIES = {signal.family.model: signal.family for signal in _ALL}
DEFAULT = RR.name


def signal_named(name: str) -> Signal:
    if name not in SIGNALS:
        raise UsageError(f"no signal {name!r}; choose from {', '.join(SIGNALS)}")
    return SIGNALS[name]

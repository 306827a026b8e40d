"""The facts about each signal that Eupnea can score, and about each family of signals.

A family is the signals that one model scores: a belt and airflow are both breathing. Only facts
stand here. Each layer keeps its own table of the code for a signal.
docs/reference/architecture.md says how to add one.
"""

from dataclasses import dataclass

from eupnea.errors import UsageError

# An EDF export names this as its equipment, by which the reader knows Eupnea's own files.
EDF_EQUIPMENT = "Eupnea"
# It names this as a channel's transducer, to say how the gaps in that channel are filled.
EDF_GAP_MARK = "the digital minimum marks a gap"


@dataclass(frozen=True, kw_only=True)
class Appearance:
    """How a night of one family is drawn and explained.

    The *trace* is the recorded signal, as it is drawn when someone looks closely. The *rate* is a
    curve with one value a minute, drawn over the whole night.
    """

    trace_title: str
    trace_least_range: float | None
    """The least span of its axis; None where its unit is unknown, so that no scale is shown."""
    trace_trim_percent: float
    """The share of extreme values at each end that may fall outside the axis."""
    rate_field: str
    """The field of a `minute` that is drawn as a curve."""
    rate_title: str
    rate_least_range: float
    event_lane: bool
    """Whether its single events get a lane of their own in the chart."""
    method_template: str
    """The template with the report's paragraphs on its method and limits."""


@dataclass(frozen=True, kw_only=True)
class Family:
    """The signals that one model scores."""

    model: str
    """The name of the shipped model's files, which is also the `signal` in a model's card."""
    thresholds: tuple[str, ...]
    """The thresholds that a card for this family must give."""
    rates: tuple[str, ...]
    """The rates that a card's calibration may weigh."""
    episodes: bool = False
    """Whether runs of apnea minutes are sent as events, for want of single ones."""
    beside: tuple[str, ...] = ()
    """The signals that may join it in a night. No two come as the same type of samples."""
    appearance: Appearance


@dataclass(frozen=True, kw_only=True)
class Export:
    """How a signal is written to EDF and CSV."""

    label: str
    as_trace: bool = False
    """Whether EDF holds the trace in place of the samples."""
    unit: str = ""
    scale: tuple[float, float] | None = None
    """The lowest and highest value that EDF can hold; None to take them from the samples."""
    rate_hz: int | None = None
    """The rate of the EDF channel; None for the samples' own."""
    gap_s: float = 1.5
    """Samples that lie further apart than this have a gap between them."""
    columns: tuple[str, ...] = ()
    """The names of the CSV columns; by default the label."""


@dataclass(frozen=True, kw_only=True)
class Signal:
    """One kind of measurement, such as R-R intervals or airflow."""

    name: str
    title: str
    family: Family
    source: str = ""
    """What its events are said to be "counted from"."""
    is_experimental: bool = False
    """Whether it is too little tried to give a verdict."""
    may_lag_s: float = 0
    """Beside another signal, no decision needs its samples sooner than this after they are made."""
    is_fused: bool = False
    """Whether it is scored with a signal that it joins, and so read from the same record."""
    is_live: bool = False
    """Whether a live sensor can give it."""
    rates_hz: tuple[float, float] | None = None
    """The lowest and highest sampling rate that can be scored; None if it is not sampled."""
    coarsest_stamp_s: float = 0.45
    """The coarsest time stamps in a table. They must resolve a part of a breath, or of a beat."""
    channel_names: tuple[str, ...] = ()
    """Regular expressions for its name in a file, with the best kind of channel first."""
    vague_names: tuple[str, ...] = ()
    """Further ones, which are tried only if no signal's `channel_names` fit."""
    preference: int = 9
    """Where a file holds several signals, the one with the lowest number is scored."""
    export: Export


HEARTBEATS = Family(
    model="rr",
    thresholds=("minute", "night"),
    rates=("surges", "ratio"),
    episodes=True,
    beside=("acc", "spo2"),
    appearance=Appearance(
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
    appearance=Appearance(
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
    thresholds=("minute", "night_clear", "night_elevated"),
    rates=("dips", "falls", "ratio"),
    episodes=True,
    appearance=Appearance(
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
    # ECG or EKG, or the name of a lead: MLII, MCL1, I to III, V1 to V6, aVR, aVL or aVF.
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
    # An abdominal belt, and then a chest belt, in English or German.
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
    # A flow meter, nasal pressure (PTAF) or a thermistor.
    channel_names=(r"flow|nas|therm|cannula|\bresp (n\b|press|oral)|\bptaf\b",),
    preference=2,
    export=Export(label="Resp flow"),
)
ACC = Signal(
    name="acc",
    title="chest accelerometer (experimental)",
    family=BREATHING,
    is_experimental=True,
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
    # SpO2 or SaO2, also with spaces or a zero for the O, and words for saturation.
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
DEFAULT_SIGNAL = RR.name


def signal_named(name: str) -> Signal:
    """Look up a signal by a name that a user gave, and refuse one that is unknown."""
    if name not in SIGNALS:
        raise UsageError(f"no signal {name!r}; choose from {', '.join(SIGNALS)}")
    return SIGNALS[name]

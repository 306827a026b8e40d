"""The messages: a body of one of a few types, in an envelope that orders and dates it.

docs/reference/messages.md describes every field.
"""

import json
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, ClassVar, Literal, TypeAlias

from eupnea import legacy_summaries

SCHEMA = 1
_ENCODER = json.JSONEncoder(allow_nan=False, check_circular=False)
ALERT_RULES = ("long_pause", "sustained_apnea", "sensor_lost", "battery_low", "low_oxygen")
Verdict: TypeAlias = Literal["elevated", "not_elevated", "inconclusive"]
# The kinds of caveat that are acted on after a night has been stored.
OTHER_WEARER = "other_wearer"
OTHER_WEARER_NEEDS_DOCTOR = "other_wearer_needs_doctor"


@dataclass(frozen=True, kw_only=True)
class Minute:
    """The decision on one minute: apnea or not, or why it could not be scored."""

    type: ClassVar[str] = "minute"
    at_s: float
    index: int
    apnea_probability: float | None
    apnea: bool | None
    unscored_reason: str | None
    asleep: bool | None = None
    sleep_probability: float | None = None
    arousal_probability: float | None = None
    as_ratio: float | None
    heart_rate_bpm: float | None = None
    breathing_rate_bpm: float | None = None
    position: str | None = None
    spo2_percent: float | None = None
    by_signal: dict[str, float | None] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, kw_only=True)
class Event:
    """The start or end of an apnea episode, a pause, a reduction or a desaturation."""

    type: ClassVar[str] = "event"
    at_s: float
    phase: Literal["start", "end"]
    id: int
    kind: str
    onset_s: float
    duration_s: float | None
    confidence: float
    discarded: bool = False
    late: bool = False
    drop_percent: float | None = None
    desaturated: bool | None = None


@dataclass(frozen=True, kw_only=True)
class Alert:
    """A live rule, such as `long_pause`, was raised or has cleared."""

    type: ClassVar[str] = "alert"
    at_s: float
    rule: str
    phase: Literal["raised", "cleared"]
    text: str
    late: bool = False


@dataclass(frozen=True, kw_only=True)
class State:
    """The latest readings, running totals and sensor status."""

    type: ClassVar[str] = "state"
    at_s: float
    as_ratio: float | None = None
    events_per_hour: float | None = None
    heart_rate_bpm: float | None = None
    breathing_rate_bpm: float | None = None
    signal_quality: float | None = None
    position: str | None = None
    movement_mg: float | None = None
    recording: bool = True
    link: str | None = None
    sensor: str | None = None
    contact: bool | None = None
    battery_percent: int | None = None
    problem: str | None = None
    alerts: list[str] = field(default_factory=list, hash=False)
    last_verdict: Verdict | None = None
    spo2_percent: float | None = None
    sensors: list[dict[str, Any]] = field(default_factory=list, hash=False)
    last_findings: list[dict[str, str]] = field(default_factory=list, hash=False)
    last_ahi_estimate: float | None = None


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The result of a finished night."""

    type: ClassVar[str] = "summary"
    at_s: float
    signal: str
    as_ratio: float | None
    as_ratio_interval: list[float] | None = None
    events_per_hour: float | None = None
    severity: str | None = None
    recorded_s: float
    scored_s: float
    sleep_s: float
    sleep_onset_s: float | None = None
    unscored_s: dict[str, float]
    verdict: Verdict
    reasons: list[str]
    model: str
    beats: int | None = None
    median_rr_ms: float | None = None
    possible_events_per_hour: float | None = None
    borderline: bool = False
    signals: list[str] = field(default_factory=list)
    oxygen: dict[str, float] | None = None
    oxygen_model: str | None = None
    ahi_estimate: float | None = None
    ahi_interval: list[float] | None = None
    findings: list[dict[str, str]] = field(default_factory=list)
    pulse: dict[str, float] | None = None
    treated: bool = False
    caveats: list[dict[str, str]] = field(default_factory=list)
    likely_class: str | None = None
    chance_moderate: float | None = None
    by_position: dict[str, dict[str, float | None]] | None = None
    worst_hour: dict[str, float] | None = None
    machine_events_per_hour: float | None = None
    person: str | None = None


Body: TypeAlias = Minute | Event | Alert | State | Summary
BODIES: dict[str, type[Body]] = {body.type: body for body in (Minute, Event, Alert, State, Summary)}


@dataclass(frozen=True)
class Message:
    """A body together with its night, its place in that night's order, and its time."""

    night: str
    seq: int
    time: str | None
    origin: str
    body: Body

    @property
    def retained(self) -> bool:
        """Whether an MQTT broker should keep it for subscribers who come later."""
        return isinstance(self.body, State | Summary)

    def to_dict(self) -> dict[str, Any]:
        """The wire form: the envelope's fields and the body's, side by side."""
        return {
            "schema": SCHEMA,
            "type": self.body.type,
            "night": self.night,
            "seq": self.seq,
            "time": self.time,
            "origin": self.origin,
            **vars(self.body),
        }

    def to_json(self) -> str:
        return _ENCODER.encode(self.to_dict())

    @staticmethod
    def from_json(text: str) -> "Message":
        """Read a message that any release wrote. Fields that this one doesn't know are ignored."""
        fields = json.loads(text)
        body_type = BODIES[fields.pop("type")]
        if body_type is Summary:
            legacy_summaries.add_later_fields(fields)
        known = {name: fields[name] for name in body_type.__annotations__ if name in fields}
        body = body_type(**known)
        return Message(fields["night"], fields["seq"], fields["time"], fields["origin"], body)


@dataclass
class Envelope:
    """Numbers and dates the messages of one night."""

    night: str
    origin: str
    start: datetime | None = None
    next_seq: int = 0

    def wrap(self, body: Body) -> Message:
        """Make the night's next message of a body."""
        time = None
        if self.start is not None:
            # Added in UTC, so that a change to summer time moves nothing.
            instant = self.start.astimezone(UTC) + timedelta(seconds=body.at_s)
            time = instant.astimezone(self.start.tzinfo).isoformat(timespec="seconds")
        message = Message(self.night, self.next_seq, time, self.origin, body)
        self.next_seq += 1
        return message

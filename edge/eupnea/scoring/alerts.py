"""Alert rules. Each clears at a gentler limit than it is raised at, and then cools down."""

from collections import deque
from collections.abc import Iterable
from math import inf

from eupnea.messages import Alert, Body, Minute
from eupnea.settings import Settings

_BREATHING_AGAIN_S = 5
_SENSOR_BACK_S = 30
_BATTERY_SLACK = 10
_OXYGEN_SLACK = 2
_OXYGEN_BACK_S = 30
_OXYGEN_UNREAD_S = 120


class Alerts:
    """One night's alerts. A limit of 0 turns its rule off."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._raised: set[str] = set()
        self._cleared_at_s: dict[str, float] = {}
        self._minutes: deque[bool] = deque(maxlen=max(round(settings.alert_apnea_min * 1.5), 1))
        self._still_at_s = self._lost_at_s = -inf
        self._low_s = self._recovered_s = self._unread_s = 0

    def restore(self, sent: Iterable[Body]) -> None:
        """Take up where a resumed night's own alerts left off."""
        self._raised.clear()
        self._cleared_at_s.clear()
        for alert in (body for body in sent if isinstance(body, Alert)):
            self._note(alert)

    def is_raised(self, rule: str) -> bool:
        return rule in self._raised

    @property
    def raised(self) -> list[str]:
        return sorted(self._raised)

    def stillness(self, at_s: float, still_s: float) -> list[Alert]:
        limit_s = self._settings.alert_pause_s
        self._still_at_s = at_s if still_s else self._still_at_s
        if 0 < limit_s <= still_s:
            return self._raise("long_pause", at_s, f"No breathing movement for {limit_s:g} s.")
        if at_s - self._still_at_s >= _BREATHING_AGAIN_S:
            return self._clear("long_pause", at_s, "The pause is over, or the belt is off.")
        return []

    def oxygen(self, at_s: float, percent: float | None) -> list[Alert]:
        """Apply the low-oxygen rule to one second's reading.

        Low readings often fail, so a short gap doesn't start the count anew.
        """
        limit, low_s = self._settings.alert_oxygen_percent, self._settings.alert_oxygen_s
        if percent is None:
            self._unread_s += 1
            if self._unread_s < _OXYGEN_UNREAD_S:
                return []
            self._low_s = 0
            return self._clear("low_oxygen", at_s, "Oxygen is no longer being read.")
        self._unread_s = 0
        self._low_s = self._low_s + 1 if percent < limit else 0
        self._recovered_s = self._recovered_s + 1 if percent >= limit + _OXYGEN_SLACK else 0
        if 0 < low_s <= self._low_s:
            return self._raise("low_oxygen", at_s, f"Oxygen under {limit}% for {low_s:g} s.")
        if self._recovered_s >= _OXYGEN_BACK_S:
            return self._clear("low_oxygen", at_s, "Oxygen has recovered.")
        return []

    def minute(self, minute: Minute) -> list[Alert]:
        self._minutes.append(bool(minute.apnea))
        count, limit = sum(self._minutes), self._settings.alert_apnea_min
        if 0 < limit <= count:
            text = f"Signs of apnea in {count} of the last {len(self._minutes)} minutes."
            return self._raise("sustained_apnea", minute.at_s, text)
        if count <= limit / 3:
            return self._clear("sustained_apnea", minute.at_s, "The signs of apnea have eased.")
        return []

    def sensor(
        self, at_s: float, silent_s: float, battery_percent: int | None, whose: str = "sensor"
    ) -> list[Alert]:
        alerts, lost_s = [], self._settings.alert_sensor_lost_s
        if silent_s > min(lost_s, 10):
            self._lost_at_s = at_s
        if 0 < lost_s <= silent_s:
            alerts += self._raise("sensor_lost", at_s, f"No usable signal for {lost_s:g} s.")
        elif at_s - self._lost_at_s >= _SENSOR_BACK_S:
            alerts += self._clear("sensor_lost", at_s, "The signal is back.")
        low = self._settings.alert_battery_percent
        if battery_percent is not None and low:
            text = f"The {whose}'s battery is at {battery_percent}%."
            if battery_percent <= low:
                alerts += self._raise("battery_low", at_s, text)
            elif battery_percent >= low + _BATTERY_SLACK:
                alerts += self._clear("battery_low", at_s, text)
        return alerts

    def close(self, at_s: float) -> list[Alert]:
        return [a for rule in self.raised for a in self._clear(rule, at_s, "The night has ended.")]

    def _raise(self, rule: str, at_s: float, text: str) -> list[Alert]:
        cool_s = self._cleared_at_s.get(rule, -inf) + self._settings.alert_cooldown_min * 60
        if rule in self._raised or at_s < cool_s:
            return []
        return [self._note(Alert(at_s=at_s, rule=rule, phase="raised", text=text))]

    def _clear(self, rule: str, at_s: float, text: str) -> list[Alert]:
        if rule not in self._raised:
            return []
        return [self._note(Alert(at_s=at_s, rule=rule, phase="cleared", text=text))]

    def _note(self, alert: Alert) -> Alert:
        if alert.phase == "raised":
            self._raised.add(alert.rule)
        else:
            self._raised.discard(alert.rule)
            self._cleared_at_s[alert.rule] = alert.at_s
        return alert

"""The rules that raise and clear alerts during a night; docs/guide/mqtt-and-alerts.md lists them.

So that an alert doesn't flap, each clears at a gentler limit than it is raised at, and then stays
quiet for a while.
"""

from collections import deque
from collections.abc import Iterable
from math import inf

from eupnea.messages import Alert, Body, Minute
from eupnea.settings import Settings

# long_pause
_BREATHING_AGAIN_S = 5

# low_oxygen
_OXYGEN_MARGIN_POINTS = 2
_OXYGEN_BACK_S = 30
_OXYGEN_UNREAD_S = 120

# sustained_apnea: the minutes looked at are this many times the limit, and the alert clears at the
# limit over the divisor.
_APNEA_WINDOW_FACTOR = 1.5
_APNEA_EASED_DIVISOR = 3

# sensor_lost: the signal counts as back after _SENSOR_BACK_S in which no silence was longer than
# _HARMLESS_SILENCE_S.
_SENSOR_BACK_S = 30
_HARMLESS_SILENCE_S = 10

# battery_low
_BATTERY_MARGIN_POINTS = 10


class Alerts:
    """One night's alerts. A limit of 0 turns its rule off.

    Each method for a rule takes the latest facts, and returns the alerts that they raise or clear.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._raised: set[str] = set()
        self._cleared_at_s: dict[str, float] = {}

        window_min = max(round(settings.alert_apnea_min * _APNEA_WINDOW_FACTOR), 1)
        self._recent_apnea: deque[bool] = deque(maxlen=window_min)
        self._last_still_s = -inf
        self._last_silent_s = -inf
        # For how many seconds in a row oxygen has been low, back over the margin, and unread.
        self._oxygen_low_s = 0
        self._oxygen_recovered_s = 0
        self._oxygen_unread_s = 0

    def restore(self, sent: Iterable[Body]) -> None:
        """Take up where a resumed night left off, from the messages that it had sent."""
        self._raised.clear()
        self._cleared_at_s.clear()
        for body in sent:
            if isinstance(body, Alert):
                self._record(body)

    def is_raised(self, rule: str) -> bool:
        return rule in self._raised

    @property
    def raised(self) -> list[str]:
        """The names of the rules whose alerts stand raised."""
        return sorted(self._raised)

    def stillness(self, at_s: float, still_s: float) -> list[Alert]:
        """Apply the long-pause rule. `still_s` is the pause's length so far, or 0 outside one."""
        limit_s = self._settings.alert_pause_s
        if still_s:
            self._last_still_s = at_s
        if _has_reached(still_s, limit_s):
            return self._raise("long_pause", at_s, f"No breathing movement for {limit_s:g} s.")
        if at_s - self._last_still_s >= _BREATHING_AGAIN_S:
            return self._clear("long_pause", at_s, "The pause is over, or the belt is off.")
        return []

    def oxygen(self, at_s: float, percent: float | None) -> list[Alert]:
        """Apply the low-oxygen rule to one second's reading.

        Low readings often fail, so a short gap doesn't start the count anew. This alert is about
        the present moment; the finding of the same name judges the whole night, by its own limits.
        """
        if percent is None:
            self._oxygen_unread_s += 1
            if self._oxygen_unread_s < _OXYGEN_UNREAD_S:
                return []
            self._oxygen_low_s = 0
            return self._clear("low_oxygen", at_s, "Oxygen is no longer being read.")

        limit_percent = self._settings.alert_oxygen_percent
        limit_s = self._settings.alert_oxygen_s
        is_low = percent < limit_percent
        has_recovered = percent >= limit_percent + _OXYGEN_MARGIN_POINTS
        self._oxygen_unread_s = 0
        self._oxygen_low_s = self._oxygen_low_s + 1 if is_low else 0
        self._oxygen_recovered_s = self._oxygen_recovered_s + 1 if has_recovered else 0
        if _has_reached(self._oxygen_low_s, limit_s):
            text = f"Oxygen under {limit_percent}% for {limit_s:g} s."
            return self._raise("low_oxygen", at_s, text)
        if self._oxygen_recovered_s >= _OXYGEN_BACK_S:
            return self._clear("low_oxygen", at_s, "Oxygen has recovered.")
        return []

    def minute(self, minute: Minute) -> list[Alert]:
        """Apply the sustained-apnea rule to the next minute. An unscored one counts as no apnea."""
        self._recent_apnea.append(bool(minute.apnea))
        apnea_min = self._recent_apnea.count(True)
        limit_min = self._settings.alert_apnea_min
        if _has_reached(apnea_min, limit_min):
            text = f"Signs of apnea in {apnea_min} of the last {len(self._recent_apnea)} minutes."
            return self._raise("sustained_apnea", minute.at_s, text)
        if apnea_min <= limit_min / _APNEA_EASED_DIVISOR:
            return self._clear("sustained_apnea", minute.at_s, "The signs of apnea have eased.")
        return []

    def sensor(
        self, at_s: float, silent_s: float, battery_percent: int | None, whose: str = "sensor"
    ) -> list[Alert]:
        """Apply the rules for a lost sensor and a low battery.

        `silent_s` is the time since the last usable signal. `whose` names the battery's device.
        """
        alerts = self._check_silence(at_s, silent_s)
        alerts += self._check_battery(at_s, battery_percent, whose)
        return alerts

    def close(self, at_s: float) -> list[Alert]:
        """Clear every raised alert, since the night has ended."""
        alerts = []
        for rule in self.raised:
            alerts += self._clear(rule, at_s, "The night has ended.")
        return alerts

    def _check_silence(self, at_s: float, silent_s: float) -> list[Alert]:
        """Raise `sensor_lost` after a long silence, and clear it once the signal is steady."""
        limit_s = self._settings.alert_sensor_lost_s
        # A user may set the limit below the harmless length. A silence past it is never harmless.
        if silent_s > min(limit_s, _HARMLESS_SILENCE_S):
            self._last_silent_s = at_s
        if _has_reached(silent_s, limit_s):
            return self._raise("sensor_lost", at_s, f"No usable signal for {limit_s:g} s.")
        if at_s - self._last_silent_s >= _SENSOR_BACK_S:
            return self._clear("sensor_lost", at_s, "The signal is back.")
        return []

    def _check_battery(self, at_s: float, percent: int | None, whose: str) -> list[Alert]:
        limit_percent = self._settings.alert_battery_percent
        if percent is None or not limit_percent:
            return []
        text = f"The {whose}'s battery is at {percent}%."
        if percent <= limit_percent:
            return self._raise("battery_low", at_s, text)
        if percent >= limit_percent + _BATTERY_MARGIN_POINTS:
            return self._clear("battery_low", at_s, text)
        return []

    def _raise(self, rule: str, at_s: float, text: str) -> list[Alert]:
        """Raise a rule's alert, unless it is raised already or was cleared too lately."""
        cooldown_s = self._settings.alert_cooldown_min * 60
        quiet_until_s = self._cleared_at_s.get(rule, -inf) + cooldown_s
        if rule in self._raised or at_s < quiet_until_s:
            return []
        alert = Alert(at_s=at_s, rule=rule, phase="raised", text=text)
        self._record(alert)
        return [alert]

    def _clear(self, rule: str, at_s: float, text: str) -> list[Alert]:
        """Clear a rule's alert, if it is raised."""
        if rule not in self._raised:
            return []
        alert = Alert(at_s=at_s, rule=rule, phase="cleared", text=text)
        self._record(alert)
        return [alert]

    def _record(self, alert: Alert) -> None:
        if alert.phase == "raised":
            self._raised.add(alert.rule)
        else:
            self._raised.discard(alert.rule)
            self._cleared_at_s[alert.rule] = alert.at_s


def _has_reached(value: float, limit: float) -> bool:
    """Whether a value has reached a rule's limit. It never reaches 0, which turns the rule off."""
    return limit > 0 and value >= limit

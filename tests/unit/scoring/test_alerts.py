"""When alerts are raised, and when they are cleared."""

import numpy as np

from eupnea import Wave
from eupnea.messages import Minute
from eupnea.scoring.alerts import Alerts
from eupnea.settings import Settings
from tests.support.command import of_type
from tests.support.streams import detect


def phases(alerts):
    return [(alert.rule, alert.phase, alert.at_s) for alert in alerts]


def test_only_a_long_pause_raises_and_then_it_cools_down():
    stretches = [
        (200, 1),
        (20, 0),
        (100, 1),
        (45, 0),
        (100, 1),
        (45, 0),
        (700, 1),
        (45, 0),
        (60, 1),
    ]
    depth = np.concatenate([np.full(seconds * 10, depth) for seconds, depth in stretches])
    wave = Wave.from_rate(depth * np.sin(np.arange(len(depth)) * 0.15), 10)
    alerts = of_type(detect(wave, signal="belt", alerts=Alerts(Settings())), "alert")
    long_pauses = [alert for alert in alerts if alert["rule"] == "long_pause"]
    assert [alert["phase"] for alert in long_pauses] == ["raised", "cleared"] * 2
    assert 350 <= long_pauses[0]["at_s"] <= 356
    assert 1240 <= long_pauses[2]["at_s"] <= 1246


def test_sustained_apnea_does_not_flap():
    rules = Alerts(Settings())
    alerts = []
    for index, apnea in enumerate([True] * 10 + [False, True] * 10 + [False] * 15):
        fields = {"apnea_probability": 0.5, "unscored_reason": None, "as_ratio": 0}
        alerts += rules.minute(Minute(at_s=index, index=index, apnea=apnea, **fields))
    assert phases(alerts) == [("sustained_apnea", "raised", 9), ("sustained_apnea", "cleared", 38)]


def test_sensor_lost_and_battery_low_have_hysteresis():
    rules = Alerts(Settings())
    steps = [(0, 0, 16), (10, 0, 15), (20, 0, 17), (400, 300, 15), (405, 0, 15), (440, 0, 90)]
    assert phases([alert for step in steps for alert in rules.sensor(*step)]) == [
        ("battery_low", "raised", 10),
        ("sensor_lost", "raised", 400),
        ("sensor_lost", "cleared", 440),
        ("battery_low", "cleared", 440),
    ]


def test_a_limit_of_zero_turns_a_rule_off():
    assert Alerts(Settings(alert_sensor_lost_s=0, alert_battery_percent=0)).sensor(9, 9000, 0) == []


def test_a_resumed_night_clears_what_it_had_raised_and_does_not_raise_it_again():
    raised = Alerts(Settings()).sensor(5, 0, 3)
    resumed = Alerts(Settings())
    resumed.restore(raised)
    assert resumed.sensor(10, 0, 3) == []
    assert phases(resumed.close(20)) == [("battery_low", "cleared", 20)]

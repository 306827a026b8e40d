"""What a live run adds to a `state` message, and which battery it warns of."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from eupnea.live.roles import MAIN
from eupnea.live.sensor_state import SensorState
from eupnea.messages import State, Summary
from eupnea.presentation.sentences.findings import findings_of


class BatteryLevel(NamedTuple):
    """A battery's level, and the title of the role whose sensor has it."""

    percent: int | None
    owner: str


def lowest_battery(sensors: Iterable[SensorState]) -> BatteryLevel:
    """Return the lowest level that is known. Its `percent` is None if no sensor has told one."""
    known = [
        BatteryLevel(state.battery_percent, state.role.title)
        for state in sensors
        if state.battery_percent is not None
    ]
    return min(known, default=BatteryLevel(None, MAIN.title))


def with_run_status(
    state: State,
    sensors: Iterable[SensorState],
    *,
    recording: bool,
    alerts: list[str],
    last_summary: Summary | None,
    store_problem: str | None,
    output_problem: str | None,
    store_notice: str | None,
) -> State:
    """Return the state with all that a detector can't know: sensors, problems and the last night.

    The main sensor must be the first in `sensors`. Its status also fills the top-level fields.
    """
    entries = [sensor.describe() for sensor in sensors]
    main = entries[0]
    problems = (store_problem, main["problem"], state.problem, output_problem, store_notice)
    all_problems = " ".join(problem for problem in problems if problem)
    return replace(
        state,
        recording=recording,
        link=main["link"],
        sensor=main["sensor"],
        contact=main["contact"],
        battery_percent=main["battery_percent"],
        problem=all_problems or None,
        alerts=alerts,
        last_verdict=last_summary.verdict if last_summary else None,
        last_findings=findings_of(last_summary) if last_summary else [],
        last_ahi_estimate=last_summary.ahi_estimate if last_summary else None,
        sensors=entries,
    )

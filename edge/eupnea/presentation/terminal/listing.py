"""What `eupnea nights` prints: the stored nights or their comparisons, as text or JSON Lines."""

import json
from dataclasses import asdict

from eupnea.history.combining import CombinedResult
from eupnea.history.household_history import HouseholdHistory
from eupnea.history.night_history import NightHistory
from eupnea.history.stored_recording import StoredRecording
from eupnea.messages import Summary
from eupnea.person.people import Person
from eupnea.presentation.sentences import people, several_nights
from eupnea.presentation.sentences.advice import next_steps_after_nights
from eupnea.presentation.sentences.caveats import caveats_from_tags
from eupnea.presentation.sentences.findings import FINDING_MARK
from eupnea.presentation.sentences.labels import LEGEND, why_no_summary
from eupnea.presentation.sentences.notices import AS_RATIO, DISCLAIMER
from eupnea.presentation.sentences.numbers import format_count, format_duration
from eupnea.presentation.sentences.results import result_of
from eupnea.presentation.terminal.tables import print_comparisons, print_nights


def print_listing(home: HouseholdHistory, person: Person | None) -> None:
    """Print a table of one person's recordings or of everyone's, and then each person's result."""
    recordings = home.recordings_of(person) if person else home.recordings
    if not recordings:
        print(f"No nights in {home.store.data_dir} yet. `eupnea run` records one.")
        return
    names_people = not person and (bool(home.unclaimed) or not home.household.is_home_of_one)
    nights: list[tuple[str, Summary | str]] = []
    further_cells = {}
    for recording in recordings:
        row = recording.row
        nights.append((row.id, recording.summary or why_no_summary(row.finished)))
        further_cells[row.id] = _further_cells(recording, names_person=names_people)
    print_nights(nights, further_cells)

    histories = _histories(home, person)
    for history in histories:
        if len(histories) > 1 and history.recordings:
            print(f"\n{people.name_of(history.person)}")
        _print_result(history)
    if any(history.recent_result for history in histories):
        print(several_nights.RULE)
    if home.unclaimed:
        count = format_count(len(home.unclaimed), "night")
        print(f"Nobody has claimed {count}. `eupnea people` says how.")
    print(DISCLAIMER)


def print_listing_as_json(home: HouseholdHistory, person: Person | None) -> None:
    """Print a `night` line for each recording, and then each person's `combined` lines.

    With both untreated and treated nights there are two, of which the more worrying is the last.
    """
    for recording in home.recordings_of(person) if person else home.recordings:
        print(json.dumps(_night_line(recording)))
    for history in _histories(home, person):
        if history.recent_result or len(history.recent_groups) > 1:
            for combined in reversed(history.recent_groups):
                print(json.dumps(_combined_line(combined, history.person)))


def _histories(home: HouseholdHistory, person: Person | None) -> list[NightHistory]:
    return [home.history_of(one) for one in ([person] if person else home.household.people)]


def _further_cells(recording: StoredRecording, *, names_person: bool) -> dict[str, str]:
    cells = {"tags": ", ".join(recording.tags)}
    if names_person:
        cells["person"] = people.name_of(recording.person)
    if recording.summary:
        cells["result"] = result_of(recording.summary, treated=recording.is_treated)
    return cells


def _print_result(history: NightHistory) -> None:
    """Print a person's recent nights together, what their treatment does, and what to do."""
    combined = history.recent_result
    if combined:
        for finding in several_nights.worded_findings(combined):
            print(f"{FINDING_MARK} {finding['text']}")
        print(f"Together: {several_nights.paragraph(combined)}")
    if history.treatment_effect:
        print(people.effect_text(history.treatment_effect))
    if combined:
        print(f"What to do: {next_steps_after_nights(combined, history.checklist)}")
    if history.checklist.needs_confirming:
        print(f"The checklist: {people.CONFIRM_ANSWERS}")


def print_what_helps(history: NightHistory) -> None:
    """Print the comparisons by tag, and the share of apnea in each body position."""
    print(AS_RATIO if history.comparisons else "No tags yet: `eupnea tag last alcohol`.")
    print_comparisons(history.comparisons)
    for position, minutes, share in history.positions:
        length = format_duration(60 * minutes)
        print(f"{LEGEND[position].capitalize()}: signs of apnea in {share:.0%} of {length}")


def print_what_helps_as_json(history: NightHistory) -> None:
    """Print a `comparison` line for each tag, and a `position` line for each body position."""
    for comparison in history.comparisons:
        print(json.dumps({"type": "comparison", **asdict(comparison)}))
    for position, minutes, share in history.positions:
        line = {"type": "position", "position": position, "minutes": minutes, "as_ratio": share}
        print(json.dumps(line))


def _night_line(recording: StoredRecording) -> dict[str, object]:
    """What the store knows of a recording, and all the fields of its summary if it has one."""
    row = recording.row
    line: dict[str, object] = {
        "type": "night",
        "night": row.id,
        "origin": row.origin,
        "started": row.started,
        "signal": row.signal,
        "sensor": row.sensor_name,
        "verdict": None,
        "tags": recording.tags,
        "recorded_s": row.reached_s,
    }
    if recording.summary:
        line.update(vars(recording.summary))
        line["caveats"] = recording.summary.caveats + caveats_from_tags(recording.tags)
    line["person"] = recording.person.name if recording.person else None
    line["claimed"] = recording.person is not None
    line["treatments"] = recording.treatments
    return line


def _combined_line(combined: CombinedResult, person: Person | None) -> dict[str, object]:
    pooled = combined.pooled
    estimate = pooled.estimate
    return {
        "type": "combined",
        "person": person.name if person else None,
        "verdict": pooled.verdict,
        "elevated": pooled.elevated,
        "not_elevated": pooled.not_elevated,
        "inconclusive": pooled.inconclusive,
        "borderline": pooled.borderline,
        "advice": several_nights.advice_text(combined) or None,
        "treated": combined.is_treated,
        "ahi_estimate": estimate.ahi if estimate else None,
        "ahi_interval": [estimate.low, estimate.high] if estimate else None,
        "likely_class": estimate.likely_class if estimate else None,
        "chance_moderate": estimate.chance_moderate if estimate else None,
        "findings": several_nights.worded_findings(combined),
        "results": pooled.nights_by_kind,
        "counted": combined.counted,
        "rule": several_nights.RULE,
    }

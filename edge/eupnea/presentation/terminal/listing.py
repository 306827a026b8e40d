"""What `eupnea nights` prints: the stored nights or their comparisons, as text or JSON Lines."""

import json
from dataclasses import asdict

from eupnea.history.combining import CombinedResult
from eupnea.history.night_history import NightHistory
from eupnea.history.stored_recording import StoredRecording
from eupnea.messages import Summary
from eupnea.presentation.sentences import several_nights
from eupnea.presentation.sentences.advice import next_steps_after_nights
from eupnea.presentation.sentences.caveats import caveats_from_tags
from eupnea.presentation.sentences.findings import FINDING_MARK
from eupnea.presentation.sentences.labels import LEGEND, why_no_summary
from eupnea.presentation.sentences.notices import AS_RATIO, DISCLAIMER
from eupnea.presentation.sentences.numbers import format_duration
from eupnea.presentation.terminal.tables import print_comparisons, print_nights


def print_listing(history: NightHistory) -> None:
    """Print a table of all recordings, and then the result of the recent nights together."""
    if not history.recordings:
        print(f"No nights in {history.store.data_dir} yet. `eupnea run` records one.")
        return
    nights: list[tuple[str, Summary | str]] = []
    tags = {}
    for recording in history.recordings:
        row = recording.row
        nights.append((row.id, recording.summary or why_no_summary(row.finished)))
        tags[row.id] = recording.tags
    print_nights(nights, tags)

    combined = history.recent_result
    if combined:
        for finding in several_nights.worded_findings(combined):
            print(f"{FINDING_MARK} {finding['text']}")
        print(f"Together: {several_nights.paragraph(combined)}")
        print(f"What to do: {next_steps_after_nights(combined, history.checklist)}")
        print(several_nights.RULE)
    print(DISCLAIMER)


def print_listing_as_json(history: NightHistory) -> None:
    """Print a `night` line for each recording, and a `combined` line if there is such a result."""
    for recording in history.recordings:
        print(json.dumps(_night_line(recording)))
    if history.recent_result:
        print(json.dumps(_combined_line(history.recent_result)))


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
    return line


def _combined_line(combined: CombinedResult) -> dict[str, object]:
    pooled = combined.pooled
    estimate = pooled.estimate
    return {
        "type": "combined",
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

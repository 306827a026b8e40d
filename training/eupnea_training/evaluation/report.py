"""Presents the result of `eupnea evaluate`: as text or JSON, and as files."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from eupnea.inference.model import Model
from eupnea_training.datasets.nights import Night
from eupnea_training.evaluation.figures import GroupFigures, summarise
from eupnea_training.evaluation.outcomes import Outcome
from eupnea_training.evaluation.plots import plot_group
from eupnea_training.evaluation.seen_nights import split_into_groups


def present(
    model: Model,
    outcomes: Sequence[Outcome],
    all_nights: Sequence[Night],
    *,
    out: Path | None,
    as_json: bool,
) -> None:
    """Print the figures of each group of nights. With `out`, also write them there, with plots."""
    groups = split_into_groups(outcomes, all_nights, model.card)
    results = {title: summarise(members) for title, members in groups.items()}
    document = {
        "model": model.id,
        "groups": {title: asdict(result) for title, result in results.items()},
        "nights": [_describe_night(outcome) for outcome in outcomes],
    }
    if out:
        out.mkdir(parents=True, exist_ok=True)
        (out / "figures.json").write_text(json.dumps(document, indent=2) + "\n")
        for title, members in groups.items():
            file_name = re.sub(r"\W+", "-", title) + ".png"
            plot_group(title, members, out / file_name)
    if as_json:
        print(json.dumps(document))
        return
    print(f"Model {model.id}. Unscored minutes count as normal. 95% intervals are over people.")
    for title, result in results.items():
        _print_group(title, result)


def _describe_night(outcome: Outcome) -> dict[str, Any]:
    night = outcome.night
    summary = outcome.summary
    return {
        "cohort": night.cohort,
        "name": night.name,
        "ahi": night.ahi,
        "ahi_estimate": summary.ahi_estimate,
        "ahi_interval": summary.ahi_interval,
        "chance_moderate": summary.chance_moderate,
        "findings": [finding["kind"] for finding in summary.findings],
        "as_ratio": summary.as_ratio,
        "events_per_hour": summary.events_per_hour,
        "possible_events_per_hour": summary.possible_events_per_hour,
        "odi3": summary.oxygen.get("odi3") if summary.oxygen else None,
        "borderline": summary.borderline,
        "verdict": summary.verdict,
    }


def _print_group(title: str, result: GroupFigures) -> None:
    counts = result.counts
    print(
        f"\n{title}: {counts['nights']} nights, {counts['people']} people, "
        f"{counts['minutes']:,} minutes"
    )
    for name, value in result.figures.items():
        if value is None:
            continue
        line = f"  {name.replace('_', ' '):24}{value:8.4f}"
        if name in result.intervals:
            low, high = result.intervals[name]
            line += f"  ({low:.3f} to {high:.3f})"
        print(line)
    print(
        f"  verdicts against AHI >= 15: {counts['right']} right, {counts['wrong']} wrong, "
        f"{counts['inconclusive']} inconclusive ({counts['borderline']} borderline)\n"
        f"  falsely reassured: {counts['falsely_reassured']} of {counts['ahi_15_or_more']}; "
        f"falsely elevated: {counts['falsely_elevated']} of {counts['others']}"
    )

"""Evaluates a model on labelled folders, and presents the result."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from eupnea.inference.model import Model
from eupnea_training.datasets.nights import Night
from eupnea_training.evaluation import figures
from eupnea_training.evaluation.outcomes import Outcome
from eupnea_training.evaluation.plots import plot_group


def present(
    model: Model,
    outcomes: Sequence[Outcome],
    everyone: Sequence[Night],
    *,
    out: Path | None,
    as_json: bool,
) -> None:
    groups = figures.split_into_groups(outcomes, everyone, model.card)
    results = {title: figures.summarise(members) for title, members in groups.items()}
    document = {
        "model": model.id,
        "groups": {title: asdict(result) for title, result in results.items()},
        "nights": [
            {
                "cohort": outcome.night.cohort,
                "name": outcome.night.name,
                "ahi": outcome.night.ahi,
                "ahi_estimate": outcome.summary.ahi_estimate,
                "ahi_interval": outcome.summary.ahi_interval,
                "findings": [each["kind"] for each in outcome.summary.findings],
                "as_ratio": outcome.summary.as_ratio,
                "events_per_hour": outcome.summary.events_per_hour,
                "possible_events_per_hour": outcome.summary.possible_events_per_hour,
                "odi3": (outcome.summary.oxygen or {}).get("odi3"),
                "borderline": outcome.summary.borderline,
                "verdict": outcome.summary.verdict,
            }
            for outcome in outcomes
        ],
    }
    if out:
        out.mkdir(parents=True, exist_ok=True)
        (out / "figures.json").write_text(json.dumps(document, indent=2) + "\n")
        for title, members in groups.items():
            plot_group(title, members, out / (re.sub(r"\W+", "-", title) + ".png"))
    if as_json:
        print(json.dumps(document))
        return
    print(f"Model {model.id}. Unscored minutes count as normal. 95% intervals are over people.")
    for title, result in results.items():
        counts = result.counts
        print(
            f"\n{title}: {counts['nights']} nights, {counts['people']} people, "
            f"{counts['minutes']:,} minutes"
        )
        for name, value in result.figures.items():
            if value is not None:
                interval = result.intervals.get(name)
                spread = f"  ({interval[0]:.3f} to {interval[1]:.3f})" if interval else ""
                print(f"  {name.replace('_', ' '):24}{value:8.4f}{spread}")
        print(
            f"  verdicts against AHI >= 15: {counts['right']} right, {counts['wrong']} wrong, "
            f"{counts['inconclusive']} inconclusive ({counts['borderline']} borderline)\n"
            f"  falsely reassured: {counts['falsely_reassured']} of {counts['ahi_15_or_more']}; "
            f"falsely elevated: {counts['falsely_elevated']} of {counts['others']}"
        )

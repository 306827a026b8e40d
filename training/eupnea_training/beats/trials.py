"""The beat model outside the benchmark: python -m eupnea_training.beats.trials DATA [MODEL]

DATA holds apnea-ecg, slpdb, and afdb, mitdb and nsrdb (directly or under rhythm/).
"""

import io
import json
import re
import sys
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from eupnea.inference.model import Model, load_model
from eupnea.messages import Minute
from eupnea.samples import end_of
from eupnea.sources.files import read_recording
from eupnea.sources.recording import in_pieces
from eupnea_training.beats import augment, daytime, minute_selection
from eupnea_training.datasets.nights import Night, beats_of, load_nights
from eupnea_training.evaluation.figures import measure
from eupnea_training.evaluation.outcomes import Outcome, stream, stream_night

_PACED = ("102", "104", "107", "217")
_LEAST_RATIO = 0.05


def _headers(data: Path, name: str) -> list[Path]:
    return sorted([*data.glob(f"{name}/*.hea"), *data.glob(f"rhythm/{name}/*.hea")])


def faulty_strap(model: Model, clean: Sequence[Outcome]) -> dict[str, float]:
    """5% of packets lost in bursts of 8 s on average, and 1% ectopic beats. Both are simulated."""
    rng, outcomes = np.random.default_rng(0), []
    for night in (outcome.night for outcome in clean):
        beats = augment.lose_packets(augment.add_ectopy(beats_of(night.path), 0.01, rng), 0.05, rng)
        recording = replace(
            read_recording(night.path), chunks=partial(in_pieces, beats, end_of(beats))
        )
        outcomes.append(stream_night(model, night, recording))
    before, after = measure(clean)["accuracy"], measure(outcomes)["accuracy"]
    return {"accuracy": after, "points_lost": 100 * (before - after)}


def fibrillation(model: Model, headers: Sequence[Path]) -> dict[str, float]:
    """The guard's limits were set on every other record, from the first."""
    unscored = []
    for header in headers:
        minutes, *_ = stream(model, [beats_of(header)])
        labelled = daytime.fibrillating(header, len(minutes))
        unscored.append(np.array([minute.apnea is None for minute in minutes])[labelled])
    return {
        "unscored": float(np.concatenate(unscored).mean()),
        "unscored_in_records_not_tuned_on": float(np.concatenate(unscored[1::2]).mean()),
    }


def reasons(minutes: Sequence[Minute]) -> dict[str, float]:
    counts = Counter(minute.unscored_reason or "scored" for minute in minutes)
    return {reason: count / len(minutes) for reason, count in counts.most_common()}


def waking_hours(
    model: Model, clean: Sequence[Outcome], headers: Sequence[Path]
) -> dict[str, float]:
    """Two daytime hours of a stranger from nsrdb, 10% faster than the sleeper, go first."""
    evenings = [pieces[-1] for header in headers if (pieces := daytime.daytime_pieces(header, 120))]
    pairs, verdicts = [], []
    for index, outcome in enumerate(clean):
        evening = evenings[index % len(evenings)]
        longer = daytime.put_before([evening], 7200, beats_of(outcome.night.path), faster=1.1)
        *_, summary = stream(model, [longer])
        pairs.append((outcome.summary.as_ratio or 0, summary.as_ratio or 0))
        verdicts.append((outcome.summary.verdict, summary.verdict))
    before, after = np.array(pairs).T
    # A ratio near 0 has no meaningful relative change, so those nights are reported apart.
    high = before >= _LEAST_RATIO
    changes = np.abs(after - before)[high] / before[high]
    return {
        "nights": len(verdicts),
        "elevated_to_not_elevated": verdicts.count(("elevated", "not_elevated")),
        "falsely_reassured": sum(
            bool(outcome.night.elevated) and verdict == "not_elevated"
            for outcome, (_, verdict) in zip(clean, verdicts, strict=True)
        ),
        "elevated_to_inconclusive": verdicts.count(("elevated", "inconclusive")),
        "nights_with_a_ratio_of_5%_or_more": int(high.sum()),
        "median_change": float(np.median(changes)),
        "largest_change": float(changes.max()),
        "nights_changed_by_15%_or_more": int((changes >= 0.15).sum()),
        "largest_absolute_change_in_the_others": float(
            np.abs(after - before)[~high].max(initial=0)
        ),
    }


def severe_nights(clean: Sequence[Outcome]) -> dict[str, float]:
    severe = [outcome for outcome in clean if (outcome.night.ahi or 0) >= 30]
    awake = [minute_selection.field_of(o, "asleep")[o.night.apnea == 1] == 0 for o in severe]
    return {
        "nights": len(severe),
        "elevated": sum(outcome.summary.verdict == "elevated" for outcome in severe),
        "labelled_apnea_minutes_called_wake": float(np.concatenate(awake).mean()),
    }


def peer_sleep_kappa(nights: Sequence[Night]) -> float:
    """sleepecg's ws-gru-mesa, which sees the whole night, with age, sex and start time."""
    import keras  # noqa: F401  # first, or sleepecg asks for PyTorch
    import sleepecg

    truth, asleep = [], []
    with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        classifier = sleepecg.load_classifier("ws-gru-mesa", "SleepECG")
        for night in nights:
            header = wfdb.rdheader(str(night.path.resolve().with_suffix("")))
            age = re.search(r"(\d+) M ", " ".join(header.comments))
            record = sleepecg.SleepRecord(
                sleep_stage_duration=30,
                recording_start_time=header.base_time,
                heartbeat_times=beats_of(night.path).times_s,
                subject_data=sleepecg.SubjectData(
                    sleepecg.Gender.MALE, int(age[1]) if age else None
                ),
            )
            stages = sleepecg.stage(classifier, record, return_mode="str")[: len(night.asleep)]
            truth.append(night.asleep[: len(stages)])
            asleep.append(stages == "SLEEP")
    return minute_selection.sleep_kappa(np.concatenate(truth), np.concatenate(asleep).astype(float))


def run(data: Path, model: Model) -> dict[str, Any]:
    outcomes = [stream_night(model, night) for night in load_nights([data / "apnea-ecg"])]
    test, healthy = [o for o in outcomes if o.night.held_out], _headers(data, "nsrdb")
    paced = [header for header in _headers(data, "mitdb") if header.stem in _PACED]
    return {
        "model": model.id,
        "faulty_strap": faulty_strap(model, test),
        "afdb": fibrillation(model, _headers(data, "afdb")),
        "apnea_ecg_minutes": reasons([minute for each in outcomes for minute in each.minutes]),
        "mitdb_paced_minutes": reasons([m for h in paced for m in stream(model, [beats_of(h)])[0]]),
        "nsrdb_verdicts": Counter(stream(model, [beats_of(h)])[-1].verdict for h in healthy),
        "two_waking_hours": waking_hours(model, test, healthy),
        "severe_nights": severe_nights(test),
        "sleepecg_kappa": peer_sleep_kappa(load_nights([data / "slpdb"])),
    }


if __name__ == "__main__":
    print(json.dumps(run(Path(sys.argv[1]), load_model(*sys.argv[2:3])), indent=2))

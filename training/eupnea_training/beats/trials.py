"""Tries the beat model on what its test set lacks, such as faulty straps and other rhythms.

    python -m eupnea_training.beats.trials DATA [MODEL]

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
from eupnea.judgement.ahi_classes import SEVERE_AHI
from eupnea.messages import Minute
from eupnea.samples import end_of
from eupnea.sources.files import read_recording
from eupnea.sources.recording import stream_samples
from eupnea_training.beats import augment, daytime, minute_selection
from eupnea_training.datasets.nights import Night, beats_of, load_nights
from eupnea_training.datasets.records import wfdb_name
from eupnea_training.evaluation.figures import measure
from eupnea_training.evaluation.outcomes import Outcome, minute_values, stream, stream_night

_PACED_RECORDS = ("102", "104", "107", "217")  # of mitdb
_EVENING_MIN = 120
# A ratio near 0 has no meaningful relative change, so the nights under this are reported apart.
_LEAST_RATIO = 0.05


def faulty_strap(model: Model, clean: Sequence[Outcome]) -> dict[str, float]:
    """The accuracy on the same nights with simulated faults, and the points that those cost.

    1% of the beats are ectopic, and 5% of the packets are lost, in bursts of 8 s on average.
    """
    rng = np.random.default_rng(0)
    faulty = []
    for outcome in clean:
        night = outcome.night
        beats = augment.add_ectopy(beats_of(night.path), 0.01, rng)
        beats = augment.lose_packets(beats, 0.05, rng)
        chunks = partial(stream_samples, beats, end_of(beats))
        recording = replace(read_recording(night.path), chunks=chunks)
        faulty.append(stream_night(model, night, recording))
    before = measure(clean)["accuracy"]
    after = measure(faulty)["accuracy"]
    return {"accuracy": after, "points_lost": 100 * (before - after)}


def fibrillation(model: Model, headers: Sequence[Path]) -> dict[str, float]:
    """The share of minutes labelled as atrial fibrillation that are rightly left unscored."""
    unscored_by_record = []
    for header in headers:
        minutes = stream(model, [beats_of(header)]).minutes
        is_unscored = np.array([minute.apnea is None for minute in minutes])
        is_fibrillating = daytime.minutes_in_rhythm(header, len(minutes), daytime.FIBRILLATION)
        unscored_by_record.append(is_unscored[is_fibrillating])
    # The guard's limits were set on every other record, from the first.
    not_tuned_on = unscored_by_record[1::2]
    return {
        "unscored": float(np.concatenate(unscored_by_record).mean()),
        "unscored_in_records_not_tuned_on": float(np.concatenate(not_tuned_on).mean()),
    }


def shares_by_reason(nights: Sequence[Sequence[Minute]]) -> dict[str, float]:
    """The share of all minutes that were scored, and that were left unscored for each reason."""
    counts: Counter[str] = Counter()
    for minutes in nights:
        counts.update(minute.unscored_reason or "scored" for minute in minutes)
    return {reason: count / counts.total() for reason, count in counts.most_common()}


def waking_hours(
    model: Model, clean: Sequence[Outcome], headers: Sequence[Path]
) -> dict[str, float]:
    """How verdicts and AS ratios change when two waking hours come before each night.

    Those are the daytime hours of a stranger from `headers`, 10% faster than the sleeper.
    """
    pieces_by_record = [daytime.daytime_pieces(header, _EVENING_MIN) for header in headers]
    evenings = [pieces[-1] for pieces in pieces_by_record if pieces]
    ratios = []
    verdict_changes = []
    falsely_reassured = 0
    for index, outcome in enumerate(clean):
        evening = evenings[index % len(evenings)]
        night_beats = beats_of(outcome.night.path)
        longer = daytime.put_before([evening], _EVENING_MIN * 60, night_beats, faster=1.1)
        summary = stream(model, [longer]).summary
        ratios.append((outcome.summary.as_ratio or 0, summary.as_ratio or 0))
        verdict_changes.append((outcome.summary.verdict, summary.verdict))
        if outcome.night.elevated and summary.verdict == "not_elevated":
            falsely_reassured += 1

    before, after = np.array(ratios).T
    change = np.abs(after - before)
    is_high = before >= _LEAST_RATIO
    relative_change = change[is_high] / before[is_high]
    return {
        "nights": len(clean),
        "elevated_to_not_elevated": verdict_changes.count(("elevated", "not_elevated")),
        "falsely_reassured": falsely_reassured,
        "elevated_to_inconclusive": verdict_changes.count(("elevated", "inconclusive")),
        "nights_with_a_ratio_of_5%_or_more": int(is_high.sum()),
        "median_change": float(np.median(relative_change)),
        "largest_change": float(relative_change.max()),
        "nights_changed_by_15%_or_more": int((relative_change >= 0.15).sum()),
        "largest_absolute_change_in_the_others": float(change[~is_high].max(initial=0)),
    }


def severe_nights(clean: Sequence[Outcome]) -> dict[str, float]:
    """How many severe nights are `elevated`, and how much of their apnea is taken for waking."""
    severe = [outcome for outcome in clean if (outcome.night.ahi or 0) >= SEVERE_AHI]
    asleep_in_apnea = np.concatenate(
        [minute_values(outcome, "asleep")[outcome.night.apnea == 1] for outcome in severe]
    )
    return {
        "nights": len(severe),
        "elevated": sum(outcome.summary.verdict == "elevated" for outcome in severe),
        "labelled_apnea_minutes_called_wake": float(np.mean(asleep_in_apnea == 0)),
    }


def peer_sleep_kappa(nights: Sequence[Night]) -> float:
    """The kappa for sleep against wake of sleepecg's ws-gru-mesa, on slpdb's nights.

    Unlike our model it sees the whole night, with the sleeper's age and sex and the start time.
    """
    # Only this trial needs TensorFlow. Keras must come first, or sleepecg asks for PyTorch.
    import keras  # noqa: F401
    import sleepecg

    truth = []
    asleep = []
    with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        classifier = sleepecg.load_classifier("ws-gru-mesa", "SleepECG")
        for night in nights:
            header = wfdb.rdheader(wfdb_name(night.path))
            # All are men, and a header's comment gives the age before the sex, as in "44 M ".
            stated_age = re.search(r"(\d+) M ", " ".join(header.comments))
            age = int(stated_age[1]) if stated_age else None
            record = sleepecg.SleepRecord(
                sleep_stage_duration=30,
                recording_start_time=header.base_time,
                heartbeat_times=beats_of(night.path).times_s,
                subject_data=sleepecg.SubjectData(sleepecg.Gender.MALE, age),
            )
            stages = sleepecg.stage(classifier, record, return_mode="str")[: len(night.asleep)]
            truth.append(night.asleep[: len(stages)])
            asleep.append(stages == "SLEEP")
    return minute_selection.sleep_kappa(np.concatenate(truth), np.concatenate(asleep).astype(float))


def _headers(data: Path, data_set: str) -> list[Path]:
    return sorted([*data.glob(f"{data_set}/*.hea"), *data.glob(f"rhythm/{data_set}/*.hea")])


def run(data: Path, model: Model) -> dict[str, Any]:
    """Run every trial, and return the figures under the names that are printed."""
    outcomes = [stream_night(model, night) for night in load_nights([data / "apnea-ecg"])]
    test_nights = [outcome for outcome in outcomes if outcome.night.held_out]
    paced = [header for header in _headers(data, "mitdb") if header.stem in _PACED_RECORDS]
    paced_minutes = [stream(model, [beats_of(header)]).minutes for header in paced]
    healthy = _headers(data, "nsrdb")
    healthy_verdicts = [stream(model, [beats_of(header)]).summary.verdict for header in healthy]
    return {
        "model": model.id,
        "faulty_strap": faulty_strap(model, test_nights),
        "afdb": fibrillation(model, _headers(data, "afdb")),
        "apnea_ecg_minutes": shares_by_reason([outcome.minutes for outcome in outcomes]),
        "mitdb_paced_minutes": shares_by_reason(paced_minutes),
        "nsrdb_verdicts": Counter(healthy_verdicts),
        "two_waking_hours": waking_hours(model, test_nights, healthy),
        "severe_nights": severe_nights(test_nights),
        "sleepecg_kappa": peer_sleep_kappa(load_nights([data / "slpdb"])),
    }


if __name__ == "__main__":
    model_path = sys.argv[2] if len(sys.argv) > 2 else None
    print(json.dumps(run(Path(sys.argv[1]), load_model(model_path)), indent=2))

"""Measures the shipped models on one sleeper's nights at home, by a strap, a ring and both.

    python -m eupnea_training.evaluation.home FOLDER

The folder holds NAME-strap.* and NAME-ring.* for each night, in the order of their names.
"""

import json
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

from eupnea.history.pooling import RECENT_NIGHTS, pool
from eupnea.judgement.result_kinds import kind_of_night
from eupnea.messages import OTHER_WEARER, Summary
from eupnea.replay.playback import detector_for
from eupnea.settings import Settings
from eupnea.sources.multi_file import read_night
from eupnea.sources.recording import Recording


def summary_of(first: Path, *more: Path) -> Summary:
    """Score the files of one night, as `eupnea replay` does."""
    return _score(read_night(first, more))


def nights_in(folder: Path) -> list[tuple[Path, Path]]:
    """Each night's strap file and ring file."""
    straps = sorted(folder.glob("*-strap.*"))
    return [(strap, strap.with_name(strap.name.replace("-strap.", "-ring."))) for strap in straps]


def describe(summaries: Sequence[Summary]) -> dict[str, Any]:
    """Count the results of these nights, singly and pooled over each run of a week."""
    pooled_verdicts: Counter[str] = Counter()
    runs_advising_a_doctor = 0
    for start in range(len(summaries) - RECENT_NIGHTS + 1):
        week = [[summary] for summary in summaries[start : start + RECENT_NIGHTS]]
        pooled = pool(week)
        pooled_verdicts[pooled.verdict] += 1
        if pooled.verdict == "elevated" or pooled.reason_to_see_doctor or pooled.findings:
            runs_advising_a_doctor += 1
    estimates = [night.ahi_estimate for night in summaries if night.ahi_estimate is not None]
    return {
        "nights": Counter(kind_of_night(summary) for summary in summaries),
        "median_estimate": median(estimates) if estimates else None,
        "with_a_finding": sum(1 for summary in summaries if summary.findings),
        "runs_pooled": pooled_verdicts,
        "runs_advising_a_doctor": runs_advising_a_doctor,
    }


def main(folder: Path) -> None:
    """Print the figures as one line of JSON."""
    nights = nights_in(folder)
    straps = [strap for strap, _ in nights]
    rings = [ring for _, ring in nights]

    both = []
    clocks_corrected = 0
    for strap, ring in nights:
        recording = read_night(strap, [ring])
        both.append(_score(recording))
        if recording.clock_correction_s:
            clocks_corrected += 1
    # The next night's ring stands in for a partner's: its pulse doesn't belong to these beats.
    next_rings = rings[1:] + rings[:1]
    mismatched = [summary_of(strap, ring) for strap, ring in zip(straps, next_rings, strict=True)]

    figures = {
        "strap": describe([summary_of(strap) for strap in straps]),
        "ring": describe([summary_of(ring) for ring in rings]),
        "both": describe(both),
        "taken_for_two": _count_taken_for_two(both),
        "clocks_corrected": clocks_corrected,
        "with_the_next_nights_ring_taken_for_two": _count_taken_for_two(mismatched),
    }
    print(json.dumps(figures))


def _score(recording: Recording) -> Summary:
    detector = detector_for(recording, Settings(), recording.name)
    *_, last_message = detector.stream(recording.chunks())
    assert isinstance(last_message.body, Summary)
    return last_message.body


def _count_taken_for_two(summaries: Sequence[Summary]) -> int:
    """In how many nights the oxygen was left out as another person's."""
    count = 0
    for summary in summaries:
        if any(caveat["kind"] == OTHER_WEARER for caveat in summary.caveats):
            count += 1
    return count


if __name__ == "__main__":
    main(Path(sys.argv[1]))

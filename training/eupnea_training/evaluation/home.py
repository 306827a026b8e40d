"""One sleeper's nights at home: python -m eupnea_training.evaluation.home FOLDER

The folder holds NAME-strap.* and NAME-ring.* for each night, in the order of their names.
"""

import json
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

from eupnea.history.pooling import NIGHTS, pool
from eupnea.judgement.result_kinds import kind_of_night
from eupnea.messages import Summary
from eupnea.replay.playback import detector_for
from eupnea.settings import Settings
from eupnea.sources.multi_file import read_night


def summary_of(first: Path, *more: Path) -> Summary:
    recording = read_night(first, more)
    *_, last = detector_for(recording, Settings(), recording.name).stream(recording.chunks())
    assert isinstance(last.body, Summary)
    return last.body


def nights_in(folder: Path) -> list[tuple[Path, Path]]:
    straps = sorted(folder.glob("*-strap.*"))
    return [(each, each.with_name(each.name.replace("-strap.", "-ring."))) for each in straps]


def describe(summaries: Sequence[Summary]) -> dict[str, Any]:
    starts = range(len(summaries) - NIGHTS + 1)
    runs = [pool([[each] for each in summaries[at : at + NIGHTS]]) for at in starts]
    estimates = [each.ahi_estimate for each in summaries if each.ahi_estimate is not None]
    return {
        "nights": Counter(map(kind_of_night, summaries)),
        "median_estimate": median(estimates) if estimates else None,
        "with_a_finding": sum(bool(each.findings) for each in summaries),
        "runs_pooled": Counter(each.verdict for each in runs),
    }


def _say(summaries: Sequence[Summary], words: str) -> int:
    return sum(any(words in reason for reason in each.reasons) for each in summaries)


def main(folder: Path) -> None:
    pairs = nights_in(folder)
    straps, rings = zip(*pairs, strict=True)
    both = [summary_of(*pair) for pair in pairs]
    swapped = list(map(summary_of, straps, rings[1:] + rings[:1]))
    figures = {
        "strap": describe(list(map(summary_of, straps))),
        "ring": describe(list(map(summary_of, rings))),
        "both": describe(both),
        "taken_for_two": _say(both, "two people"),
        "clocks_corrected": _say(both, "was corrected"),
        "with_the_next_nights_ring_taken_for_two": _say(swapped, "two people"),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

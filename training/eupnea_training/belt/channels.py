"""Finds all the breathing channels of a labelled night."""

from typing import Any

from eupnea.errors import InputError
from eupnea.sources.files import read_recording
from eupnea.sources.recording import Recording
from eupnea_training.datasets.nights import Night

# For each channel, the arguments of `read_recording` that may give it, in the order to try.
_WAYS_TO_ASK: dict[str, list[dict[str, Any]]] = {
    "abdomen": [{}],
    "chest": [{"channel": name} for name in ("Resp C", "thor", "chest", "ribcage")],
    "flow": [{"signal": "flow"}],
}


def breathing_channels(night: Night) -> dict[str, Recording]:
    """Those of `abdomen`, `chest` and `flow` that the night has, with no channel given twice.

    The channel that is read by default counts as the abdominal one.
    """
    recordings: dict[str, Recording] = {}
    for title, requests in _WAYS_TO_ASK.items():
        taken = [recording.channel for recording in recordings.values()]
        for request in requests:
            try:
                recording = read_recording(night.path, **request)
            except InputError:
                continue
            if recording.channel not in taken:
                recordings[title] = recording
                break
    return recordings

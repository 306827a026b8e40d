"""Small helpers around the detector."""

from eupnea import Detector
from eupnea.samples import SAMPLE_TYPES
from eupnea.sources import recording as recordings
from eupnea.sources.simulate import simulate_beats


def joined(recording):
    return recordings.joined(recording, SAMPLE_TYPES[recording.signal])


def simulated(**options):
    return joined(simulate_beats(**options))


def detect(*chunks, **options):
    return [message.to_dict() for message in Detector(**options).stream(chunks)]

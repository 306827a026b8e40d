"""Small helpers around the detector."""

from eupnea import Detector
from eupnea.signals import SIGNALS
from eupnea.sources import recording as recordings
from eupnea.sources.simulate import simulate_beats


def joined(recording):
    return recordings.joined(recording, SIGNALS[recording.signal].sample_type)


def simulated(**options):
    return joined(simulate_beats(**options))


def detect(*chunks, **options):
    return [message.to_dict() for message in Detector(**options).stream(chunks)]

"""Simulates samples, and hands them to a detector."""

from itertools import pairwise

from eupnea import Detector
from eupnea.samples import SAMPLE_TYPES
from eupnea.sources import recording as recordings
from eupnea.sources.simulate import simulate_beats


def joined(recording):
    """Return all samples of a recording's main signal, as one chunk."""
    return recordings.load_samples(recording, SAMPLE_TYPES[recording.signal])


def simulated(**options):
    """Return the beats of a simulated night, as one chunk."""
    return joined(simulate_beats(**options))


def detect(*chunks, **options):
    """Return the messages, as dictionaries, of a detector with these options on these chunks."""
    return [message.to_dict() for message in Detector(**options).stream(chunks)]


def detect_belt(*chunks):
    return detect(*chunks, signal="belt")


def counted_events(messages):
    """Return the end messages of the events that were not discarded."""
    events = [message for message in messages if message["type"] == "event"]
    return [event for event in events if event["phase"] == "end" and not event["discarded"]]


def summary_of(recording):
    """Score a recording with all its signals, and return its `Summary`."""
    detector = Detector(
        signal=recording.signal,
        beside=[stream.signal for stream in recording.beside],
        treated=recording.treated,
        remarks=recording.remarks,
    )
    *_, last = detector.stream(recording.chunks())
    return last.body


def cut_at(samples, shares):
    """Return the samples in pieces, cut at these shares of their length."""
    length = len(samples.times_s)
    cuts = sorted(int(share * length) for share in shares)
    return [samples[start:end] for start, end in pairwise([0, *cuts, length])]

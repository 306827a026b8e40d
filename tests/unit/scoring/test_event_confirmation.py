"""Confirming a possible event in the breathing by a fall in oxygen."""

from eupnea.messages import Event
from eupnea.scoring.fusion.event_confirmation import EventConfirmer, PossibleEvent


def test_one_desaturation_proves_one_event():
    counted = []
    confirming = EventConfirmer(counted.append)
    shared = {"phase": "end", "id": 1, "kind": "reduction", "duration_s": 10, "confidence": 0.5}
    for kind, onset_s in ((Event, 100), (PossibleEvent, 114)):
        list(
            confirming.add_breathing_event(
                kind(at_s=onset_s + 30, onset_s=onset_s, **shared), gap_at_s=0
            )
        )
    assert [(e.onset_s, e.desaturated) for e in confirming.add_desaturation(150)] == [(100, True)]
    assert (list(confirming.expire(300, gap_at_s=0)), counted) == ([], [])

"""Judges a stored night of heartbeats anew, for a person who differs in having a pacemaker."""

from contextlib import closing
from dataclasses import replace

from eupnea.detector import Detector
from eupnea.errors import StoreError
from eupnea.judgement.caveats import PlainCaveat
from eupnea.judgement.result_kinds import has_caveat
from eupnea.messages import Summary
from eupnea.signals import HEARTBEATS, SIGNALS
from eupnea.sources.stored import read_stored
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.store.writer import StoreWriter


def needs_rescoring(summary: Summary | None, *, pacemaker: bool) -> bool:
    """Return whether a night of heartbeats was judged for someone with the opposite `pacemaker`."""
    if summary is None or SIGNALS[summary.signal].family is not HEARTBEATS:
        return False
    return has_caveat(summary, PlainCaveat.PACEMAKER.kind) != pacemaker


def rescore_for_pacemaker(store: Store, night: NightRow, *, pacemaker: bool) -> None:
    """Replace a night's summary, if it was made for someone with the opposite `pacemaker`.

    A pacemaker can hide apnea from the heartbeats, so a verdict must not pass to someone with one.
    """
    stored = store.summaries().get(night.id)
    if stored is None or not needs_rescoring(stored, pacemaker=pacemaker):
        return

    summary = _summary_from_samples(store, night, pacemaker=pacemaker)
    # The reasons end with the remarks on the file, which its samples don't hold.
    without_remarks = _summary_from_samples(store, night, pacemaker=not pacemaker).reasons
    if stored.reasons[: len(without_remarks)] == without_remarks:
        remarks = stored.reasons[len(without_remarks) :]
        summary = replace(summary, reasons=summary.reasons + remarks)

    last_message = store.messages(night.id)[-1]
    with closing(StoreWriter(store.data_dir)) as writer:
        writer.add_messages([replace(last_message, body=summary)])
    if writer.problem:
        raise StoreError(writer.problem)


def _summary_from_samples(store: Store, night: NightRow, *, pacemaker: bool) -> Summary:
    recording = read_stored(store, night)
    detector = Detector(
        signal=recording.signal,
        pacemaker=pacemaker,
        beside=[stream.signal for stream in recording.beside],
        treated=recording.treated,
    )
    for chunk in recording.chunks():
        detector.decide(chunk)
    summary = detector.conclude()[-1]
    assert isinstance(summary, Summary)
    return summary

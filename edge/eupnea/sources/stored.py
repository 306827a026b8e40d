"""A stored night as a recording."""

from eupnea.errors import InputError
from eupnea.sources.recording import Recording
from eupnea.store.reader import Store
from eupnea.store.records import NightRow


def read_stored(store: Store, row: NightRow, signal: str | None = None) -> Recording:
    """Read a stored night as a recording. `signal` picks one of its streams, to be scored alone."""
    beside = store.beside(row)
    if signal not in (None, row.signal, *(each.signal for each in beside)):
        raise InputError(f"the night {row.id} holds no {signal}")
    beside = () if signal else beside
    summary = store.summaries().get(row.id)
    return Recording(
        name=row.id,
        format="a stored night",
        signal=signal or row.signal,
        duration_s=row.reached_s,
        start=row.start,
        simulated=row.origin == "demo",
        treated=bool(summary and summary.treated),
        chunks=lambda: store.replay(row, signal or row.signal, beside),
        beside=beside,
    )

"""Reads a stored night as a recording, so that it can be replayed."""

from eupnea.errors import InputError
from eupnea.sources.recording import Recording
from eupnea.store.reader import Store
from eupnea.store.records import NightRow


def read_stored(store: Store, row: NightRow, signal: str | None = None) -> Recording:
    """Read a stored night as a recording. `signal` picks one of its streams, to be scored alone."""
    beside = store.streams_beside(row)
    stored_signals = [row.signal, *(stream.signal for stream in beside)]
    if signal is not None and signal not in stored_signals:
        raise InputError(f"the night {row.id} holds no {signal}")
    if signal:
        beside = ()
    main_signal = signal or row.signal
    summary = store.summaries().get(row.id)
    return Recording(
        name=row.id,
        format="a stored night",
        signal=main_signal,
        duration_s=row.reached_s,
        start=row.start,
        simulated=row.origin == "demo",
        treated=bool(summary and summary.treated),
        machine_events_per_hour=summary.machine_events_per_hour if summary else None,
        chunks=lambda: store.replay(row, main_signal, beside),
        beside=beside,
    )

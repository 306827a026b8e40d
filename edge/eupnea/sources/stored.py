"""A stored night as a recording."""

from collections.abc import Iterator

from eupnea.samples import Chunk, Tick
from eupnea.sources.recording import Recording
from eupnea.store.reader import Store
from eupnea.store.records import NightRow


def read_stored(store: Store, row: NightRow) -> Recording:
    def chunks() -> Iterator[Chunk]:
        yield from store.samples(row.id)
        yield Tick(row.reached_s)

    return Recording(
        name=row.id,
        format="a stored night",
        signal=row.signal,
        duration_s=row.reached_s,
        start=row.start,
        simulated=row.origin == "demo",
        chunks=chunks,
        beside=store.beside(row),
    )

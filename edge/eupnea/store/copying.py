"""Copies a finished night into another store."""

import re
from contextlib import closing
from dataclasses import replace

from eupnea.errors import StoreError
from eupnea.store.reader import Store
from eupnea.store.records import NightRow
from eupnea.store.writer import StoreWriter

_SAMPLES_A_COMMIT = 50_000  # so that a live night never waits long for the store


def copy_night(row: NightRow, source: Store, target: Store) -> str:
    """Gives its id there. One that is there already would count twice, and is not copied."""
    summary = source.summaries().get(row.id)
    for night, other in target.summaries().items():
        if (
            re.fullmatch(rf"{re.escape(row.id)}(-\d+)?", night)
            and other == summary
            and target.get(night).started == row.started
        ):
            return night
    night, held = target.unused_id(row.id), 0
    with closing(StoreWriter(target.data_dir)) as writer:
        writer.save_night(replace(row, id=night, finished=False))
        for samples in source.samples(row.id):
            writer.add_samples(night, samples)
            if (held := held + len(samples.times_s)) >= _SAMPLES_A_COMMIT:
                writer.commit()
                held = 0
            if writer.problem:
                break
        else:
            writer.add_messages(replace(each, night=night) for each in source.messages(row.id))
            writer.save_night(replace(row, id=night))
            writer.commit()
        if problem := writer.problem:
            writer.delete_night(night)
            raise StoreError(problem)
    return night

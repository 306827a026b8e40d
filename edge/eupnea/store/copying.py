"""Copies a finished night into another store."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice

from eupnea.errors import StoreError
from eupnea.messages import Message
from eupnea.person.people import Person
from eupnea.samples import Samples
from eupnea.store.people import nights_of, reserve_night
from eupnea.store.reader import Store
from eupnea.store.records import NightRow, is_id_of_copy
from eupnea.store.writer import StoreWriter

# The commits are small, so that a live night never waits long for the store.
_SAMPLES_PER_COMMIT = 50_000
_MESSAGES_PER_COMMIT = 1000


def copy_night(row: NightRow, source: Store, target: Store, person: Person) -> str:
    """Copy a night from `source` into `target` as a person's, and return its id there.

    A night that they already have is not copied again, because it would count twice. If
    saving fails, the partial copy is deleted and StoreError is raised.
    """
    earlier_copy = _find_earlier_copy(row, source, target, person)
    if earlier_copy is not None:
        return earlier_copy

    new_id = target.unused_id(row.id)
    reserve_night(target, new_id, person)
    with closing(StoreWriter(target.data_dir)) as writer:
        # The copy is marked as finished only once all of it is there.
        writer.save_night(replace(row, id=new_id, finished=False))
        _copy_samples(source.samples(row.id), writer, new_id)
        _copy_messages(source.each_message(row.id), writer, new_id)
        if not writer.problem:
            writer.save_night(replace(row, id=new_id))
            writer.commit()
        problem = writer.problem
        if problem:
            writer.delete_night(new_id)
            raise StoreError(problem)
    return new_id


def _find_earlier_copy(row: NightRow, source: Store, target: Store, person: Person) -> str | None:
    """Return the id of the person's night in `target` with the same name, summary and start."""
    summary = source.summaries().get(row.id)
    target_summaries = target.summaries()
    for candidate in nights_of(target, person):
        has_same_name = is_id_of_copy(candidate.id, row.id)
        has_same_summary = target_summaries.get(candidate.id) == summary
        if has_same_name and has_same_summary and candidate.started == row.started:
            return candidate.id
    return None


def _copy_samples(blocks: Iterable[Samples], writer: StoreWriter, night: str) -> None:
    """Write the blocks of samples under this night's id, stopping at the first failed commit."""
    uncommitted_samples = 0
    for block in blocks:
        writer.add_samples(night, block)
        uncommitted_samples += len(block.times_s)
        if uncommitted_samples >= _SAMPLES_PER_COMMIT:
            writer.commit()
            uncommitted_samples = 0
        if writer.problem:
            return


def _copy_messages(messages: Iterator[Message], writer: StoreWriter, night: str) -> None:
    """Write the messages under this night's id, stopping at the first failed commit."""
    while not writer.problem:
        batch = list(islice(messages, _MESSAGES_PER_COMMIT))
        if not batch:
            return
        writer.add_messages(replace(message, night=night) for message in batch)
        writer.commit()

"""Folds for cross-validation, split by person so that nobody is on both sides."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from eupnea.errors import InputError
from eupnea_training.datasets.nights import Night

_Item = TypeVar("_Item")


def assign_folds(nights: Sequence[Night], folds: int) -> list[int]:
    """Each night's fold, from 0.

    People are dealt out in order of cohort and severity, which balances the folds in both.
    """
    apnea_shares: dict[tuple[str, str], list[float]] = defaultdict(list)
    for night in nights:
        apnea_shares[night.cohort, night.person].append(float(np.nan_to_num(night.apnea).mean()))
    if len(apnea_shares) < folds:
        raise InputError(f"{folds} folds need as many people; the data has {len(apnea_shares)}")
    ranked = sorted(
        (cohort, float(np.mean(shares)), person)
        for (cohort, person), shares in apnea_shares.items()
    )
    fold_of = {person: rank % folds for rank, (_, _, person) in enumerate(ranked)}
    return [fold_of[night.person] for night in nights]


def inside_fold(items: Sequence[_Item], folds: Sequence[object], fold: object) -> list[_Item]:
    """The items of one fold. `folds` names each item's."""
    return [item for item, item_fold in zip(items, folds, strict=True) if item_fold == fold]


def outside_fold(items: Sequence[_Item], folds: Sequence[object], fold: object) -> list[_Item]:
    """The items of every fold but one. `folds` names each item's."""
    return [item for item, item_fold in zip(items, folds, strict=True) if item_fold != fold]

"""Splits by person, so that nobody is on both sides."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from eupnea.errors import InputError
from eupnea_training.datasets.nights import Night


def assign_folds(nights: Sequence[Night], folds: int) -> list[int]:
    """Each night's fold. People are dealt out by cohort and severity, which balances both."""
    shares: dict[tuple[str, str], list[float]] = defaultdict(list)
    for night in nights:
        shares[night.cohort, night.person].append(float(np.nan_to_num(night.apnea).mean()))
    if len(shares) < folds:
        raise InputError(f"{folds} folds need as many people; the data has {len(shares)}")
    ranked = sorted(shares, key=lambda key: (key[0], float(np.mean(shares[key])), key[1]))
    fold_of = {person: rank % folds for rank, (_, person) in enumerate(ranked)}
    return [fold_of[night.person] for night in nights]

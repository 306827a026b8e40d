"""From labelled folders to a quantised model for beats, with its card."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

from eupnea.errors import EupneaError
from eupnea.inference.model import Model
from eupnea.samples import Beats
from eupnea_training import export, fitting, network, packaging, progress
from eupnea_training.beats import augment, daytime, examples, selection
from eupnea_training.beats.recipe import Recipe
from eupnea_training.datasets.cohorts import CREDITS
from eupnea_training.datasets.folds import assign_folds
from eupnea_training.datasets.nights import Night, beats_of
from eupnea_training.evaluation.outcomes import Outcome, stream_night
from eupnea_training.lanes import Example, lanes

_PARITY_NEEDED = 0.995
_CALIBRATION_NIGHTS = 32


class _Run:
    """The nights as examples, and the steps that each model of one run goes through."""

    def __init__(
        self, nights: Sequence[Night], waking: Sequence[Beats], recipe: Recipe, seed: int
    ) -> None:
        self.nights, self.recipe, self.seed = nights, recipe, seed
        self.prepared: list[list[Example]] = []
        rng, cohorts = np.random.default_rng(seed), list(dict.fromkeys(n.cohort for n in nights))
        with progress.stage(
            f"Running {len(nights)} nights through the front end", len(nights)
        ) as done:
            for night in nights:
                beats, cohort = beats_of(night.path), cohorts.index(night.cohort)
                variants = [examples.make_example(night, beats, cohort=cohort)]
                for index in range(recipe.variants):
                    labels, base = night, beats
                    if waking and index % 3 == 0:
                        labels, base = daytime.with_evening(night, beats, waking, rng)
                    copy, stretch = augment.other_heart(base, rng)
                    variants.append(
                        examples.make_example(labels, copy, cohort=cohort, stretch=stretch)
                    )
                self.prepared.append(variants * (2 if night.staged else 1))  # stages are scarce
                done()

    def fit(self, members: Sequence[int], title: str) -> Any:
        recipe, rng = self.recipe, np.random.default_rng(self.seed)
        first = min(self.prepared[index][0].cohort for index in members)
        flat = [
            replace(e, cohort=e.cohort - first) for index in members for e in self.prepared[index]
        ]
        batches = lanes(flat, rng, count=24, steps=90, mean_crops=5, vary=examples.shift_and_scale)
        schedule = fitting.Schedule(
            updates=recipe.updates,
            dropout=recipe.dropout,
            learning_rate=recipe.learning_rate,
            consistency=recipe.consistency,
        )
        with progress.stage(title, recipe.updates) as advance:
            return fitting.fit(
                recipe.shape,
                examples.with_twins(batches, rng),
                schedule,
                seed=self.seed,
                cohorts=max(example.cohort for example in flat) + 1,
                on_update=advance,
            )

    def quantise(
        self, model: Any, members: Sequence[int], outputs: list[str], **fields: Any
    ) -> Model:
        spread = members[:: max(len(members) // _CALIBRATION_NIGHTS, 1)]
        streams = [self.prepared[index][n % 2].frames for n, index in enumerate(spread)]
        content = export.export(model, self.recipe.shape, outputs, streams)
        return packaging.package(
            content, signal="rr", name="rr", delay_s=examples.DELAY_S, outputs=outputs, **fields
        )

    def leave_out(self, groups: Sequence[object], title: str) -> list[Outcome]:
        """Each night, streamed through a quantised model that never saw its group."""
        outcomes = {}
        for group in dict.fromkeys(groups):
            members = [index for index, its in enumerate(groups) if its != group]
            model = self.fit(members, f"{title} {group}")
            packed = self.quantise(
                model, members, ["apnea", "sleep", "arousal"], thresholds=selection.PROVISIONAL
            )
            for index in set(range(len(groups))) - set(members):
                outcomes[index] = stream_night(packed, self.nights[index])
        return [outcomes[index] for index in range(len(groups))]


def train(
    nights: Sequence[Night], recipe: Recipe, *, seed: int, daytime_folder: Path | None = None
) -> Model:
    folds = [fold + 1 for fold in assign_folds(nights, recipe.folds)]
    headers = sorted(daytime_folder.glob("*.hea")) if daytime_folder else []
    waking = {header.stem: daytime.daytime_pieces(header) for header in headers}
    run = _Run(nights, [piece for pieces in waking.values() for piece in pieces], recipe, seed)
    chosen = selection.select(run.leave_out(folds, "Cross-validation, fold"))
    progress.log.info("%s %s", chosen.thresholds, chosen.scores)
    scores: dict[str, Any] = {"cross_validation": chosen.scores}

    everyone = range(len(nights))
    model = run.fit(everyone, "Training on everyone")
    head = model.get_layer("logits")
    kernel, bias = head.get_weights()
    kernel[:, 0] *= chosen.slope
    bias[0] = bias[0] * chosen.slope + chosen.intercept
    head.set_weights([kernel, bias])
    data = packaging.describe_data(nights)
    if daytime_folder:
        used = " ".join(name for name, pieces in waking.items() if pieces)
        credit = CREDITS.get(daytime_folder.resolve().name, "not stated")
        use = "daytime sinus rhythm, labelled as wake by the clock"
        data.append(
            {"name": daytime_folder.resolve().name, "credit": credit, "use": use, "records": used}
        )
    packed = run.quantise(
        model,
        everyone,
        ["apnea", *["sleep"] * ("sleep" in chosen.thresholds), *["arousal"] * chosen.shows_arousal],
        thresholds=chosen.thresholds,
        training_data=data,
        recipe=asdict(recipe),
        seed=seed,
    )
    scores["parity"] = _check_parity(run, model, packed)
    if recipe.cohorts_left_out and len({night.cohort for night in nights}) > 1:
        outcomes = run.leave_out([night.cohort for night in nights], "Training without")
        # Uncalibrated and at 0.5: the calibration has seen every cohort.
        scores["cohort_left_out"] = selection.minutes_by_cohort(
            outcomes, [each.probabilities for each in outcomes], 0.5
        )
    return replace(packed, card=replace(packed.card, scores=scores))


def _check_parity(run: _Run, model: Any, packed: Model) -> dict[str, float]:
    streams = [variants[0].frames for variants in run.prepared]
    exact = [expit(logits) for logits in network.predict(model, run.recipe.shape, streams)]
    quantised = [packaging.step_through(packed, frames) for frames in streams]
    ours, theirs = (
        np.concatenate(
            [
                examples.at_minutes(rows, len(night.apnea))[:, 0]
                for night, rows in zip(run.nights, side, strict=True)
            ]
        )
        for side in (quantised, exact)
    )
    parity = packaging.parity(ours, theirs, packed.card.thresholds["minute"])
    if parity["agreement"] < _PARITY_NEEDED and parity["worst_probability_error"] > 0.05:
        raise EupneaError(f"the quantised model departs from the float one: {parity}")
    return parity

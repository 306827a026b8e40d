"""From a simulator and a few labelled nights to a quantised model for breathing."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit

from eupnea.frontend import breathing as frontend
from eupnea.inference.model import Model
from eupnea.messages import Event
from eupnea.samples import Wave
from eupnea.scoring.breath_events import BreathEvents
from eupnea.sources.files import read_recording
from eupnea_training import export, fitting, network, packaging, progress
from eupnea_training.belt import examples, validation
from eupnea_training.belt.examples import Framed
from eupnea_training.belt.material import Material
from eupnea_training.belt.simulator import Simulated, simulate
from eupnea_training.datasets.cohorts import CREDITS
from eupnea_training.datasets.events import ScoredEvent, per_minute
from eupnea_training.datasets.folds import assign_folds
from eupnea_training.datasets.nights import Night, joined
from eupnea_training.evaluation import events as event_metrics
from eupnea_training.lanes import Example, lanes

_LIMITS = [
    "Most training data is simulated: events were laid into real and synthetic breathing.",
    "Where real nights have labels by the minute only, no figure on real data covers event timing.",
    "Apnea-ECG's belt nights are severe or healthy, so no figure on them covers mild cases.",
]


@dataclass(frozen=True, kw_only=True)
class Recipe:
    updates: int = 2400
    folds: int = 8
    dense: int = 32
    lstm: tuple[int, ...] = (64,)
    tuning_share: float = 0.1
    """The updates spent with the real nights, as a share of those on simulated ones alone."""
    weak_weight: float = 2.0

    @property
    def shape(self) -> network.Shape:
        return network.Shape(
            features=frontend.FEATURES, outputs=examples.OUTPUTS, dense=self.dense, lstm=self.lstm
        )


@dataclass(frozen=True)
class _Real:
    night: Night
    framed: Framed
    examples: list[Example]
    """One for each belt."""


def train(nights: Sequence[Night], material: Material, recipe: Recipe, *, seed: int) -> Model:
    """Nights without a belt channel are only measured."""
    rng, shape = np.random.default_rng(seed), recipe.shape
    half_hours = recipe.updates // 4 + 8
    simulated, trial = [], []
    with progress.stage(f"Simulating {half_hours // 2} hours", half_hours) as advance:
        for index in range(half_hours):
            made = simulate(material, rng)
            framed = examples.frame(made.wave)
            if index % 10:
                simulated.append(examples.from_events(framed, made.events))
            else:
                trial.append((made, framed))
            advance()
    base = _fit(simulated, recipe, seed, "Training on simulated nights")

    belts = [night for night in nights if read_recording(night.path).signal == "belt"]
    with progress.stage(f"Reading {len(belts)} real nights", len(belts)) as advance:
        real = []
        for night in belts:
            channels = validation.channels_of(night)
            framed_belts = [
                examples.frame(joined(channels[name], Wave))
                for name in ("abdomen", "chest")
                if name in channels
            ]
            real.append(
                _Real(
                    night,
                    framed_belts[0],
                    [_real_example(night, each, base, recipe) for each in framed_belts],
                )
            )
            advance()
    framed_nights = [each.framed for each in real]
    fields: dict[str, Any] = {
        "signal": "belt",
        "name": "belt",
        "delay_s": examples.DELAY_S,
        "outputs": list(examples.OUTPUTS),
        "training_data": _describe(belts, material, half_hours),
        "recipe": asdict(recipe),
        "seed": seed,
        "limits": _LIMITS,
    }

    def finish(known: list[_Real], title: str) -> tuple[Any, Model]:
        model, taught = base, [example for each in known for example in each.examples]
        if taught:
            # Simulated nights stay the larger part: only they show mild events at full rate.
            share = 2 * sum(len(each.frames) for each in taught) // len(simulated[0].frames)
            mixed = simulated + taught * max(len(simulated) // share, 1)
            model = _fit(mixed, recipe, seed, title, start_from=base)
        threshold = _choose_threshold(model, shape, trial, known)
        streams = [each.frames[:3600] for each in simulated[:30] + taught[:10]]
        content = export.export(model, shape, examples.OUTPUTS, streams)
        return model, packaging.package(
            content, thresholds={"event": threshold, "minute": 0.5}, **fields
        )

    scores: dict[str, Any] = {}
    if (people := len({night.person for night in belts})) > 1:
        folds = assign_folds(belts, min(recipe.folds, people))
        models = [
            finish(
                [each for each, its in zip(real, folds, strict=True) if its != fold],
                f"Leaving out fold {fold + 1} of {max(folds) + 1}",
            )[1]
            for fold in range(max(folds) + 1)
        ]
        scores["left_out"] = validation.left_out(belts, [models[fold] for fold in folds])
        scores["amplitude_rule_left_out"] = validation.baseline(belts, framed_nights, folds)
    model, packed = finish(real, "Training on everyone")
    scores["never_trained_on"] = validation.unseen([n for n in nights if n not in belts], packed)
    scores["simulated"] = validation.on_simulated([night for night, _ in trial], packed)
    streams = [framed.features for framed in framed_nights[:8] or [f for _, f in trial]]
    scores["parity"] = packaging.parity(
        np.concatenate([packaging.step_through(packed, frames)[:, 0] for frames in streams]),
        expit(np.concatenate(network.predict(model, shape, streams))[:, 0]),
        packed.card.thresholds["event"],
    )
    return replace(packed, card=replace(packed.card, scores=scores))


def _fit(
    taught: list[Example], recipe: Recipe, seed: int, title: str, start_from: Any = None
) -> Any:
    schedule = fitting.Schedule(
        updates=recipe.updates, learning_rate=6e-3, dropout=0, weight_decay=0.05
    )
    if start_from is not None:
        updates = max(round(recipe.updates * recipe.tuning_share), 1)
        schedule = replace(schedule, updates=updates, learning_rate=2e-3)
    batches = lanes(taught, np.random.default_rng(seed), count=32, steps=128, mean_crops=8)
    with progress.stage(title, schedule.updates) as advance:
        return fitting.fit(
            recipe.shape, batches, schedule, seed=seed, start_from=start_from, on_update=advance
        )


def _real_example(night: Night, framed: Framed, base: Any, recipe: Recipe) -> Example:
    if night.events is not None:
        return examples.from_events(framed, night.events)
    (logits,) = network.predict(base, recipe.shape, [framed.features])
    return examples.from_minutes(framed, night.apnea, expit(logits[:, 0]), recipe.weak_weight)


def _choose_threshold(
    model: Any, shape: network.Shape, trial: list[tuple[Simulated, Framed]], known: list[_Real]
) -> float:
    """By event F1 on simulated nights not trained on, and minutes right on the training nights."""
    streams = [framed for _, framed in trial], [each.framed for each in known]
    simulated, real = (
        [
            expit(rows).tolist()
            for rows in network.predict(model, shape, [f.features for f in group])
        ]
        if group
        else []
        for group in streams
    )

    def detect(framed: Framed, rows: list[list[float]], threshold: float) -> list[Event]:
        tracker = BreathEvents(threshold, examples.DELAY_S)
        return [
            event
            for frame, (delayed, present, _) in zip(framed.frames, rows, strict=True)
            for event in tracker.add(frame, delayed, present, frame.end_s)
        ]

    def merit(threshold: float) -> float:
        matched = [
            event_metrics.match(night.events, detect(framed, rows, threshold), 0.5)
            for (night, framed), rows in zip(trial, simulated, strict=True)
        ]
        right = []
        for each, rows in zip(known, real, strict=True):
            found = [
                ScoredEvent(event.onset_s, event.duration_s, event.kind)
                for event in detect(each.framed, rows, threshold)
                if event.duration_s and not event.discarded
            ]
            right.append(np.mean(per_minute(found, len(each.night.apnea)) == each.night.apnea))
        f1 = np.nan_to_num(event_metrics.per_event(matched)["event_f1"])
        return float(f1 + np.mean(right or [0]))

    return max((0.5, 0.6, 0.7, 0.8), key=merit)


def _describe(nights: Sequence[Night], material: Material, half_hours: int) -> list[dict[str, Any]]:
    simulated = {"name": "simulated", "credit": "Eupnea's simulator", "hours": half_hours // 2}
    return [
        simulated,
        *packaging.describe_data(nights),
        *(
            {
                "name": name,
                "credit": CREDITS.get(name, "not stated"),
                "use": "material for the simulator",
                "records": " ".join(records),
            }
            for name, records in material.sources.items()
        ),
    ]

"""From a simulator and a few labelled nights to a quantised model for breathing."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit

from eupnea.frontend.breathing import frames as frontend
from eupnea.inference.model import Model
from eupnea.presentation.sentences.notices import BELT_MISSES
from eupnea.samples import Wave, end_of
from eupnea.sources.files import read_recording
from eupnea.sources.recording import joined
from eupnea_training import export, network, packaging, progress, training_loop
from eupnea_training.belt import examples, selection, validation
from eupnea_training.belt.cpap_nights import CpapSplit
from eupnea_training.belt.examples import FramedWave
from eupnea_training.belt.selection import Trace
from eupnea_training.belt.simulator import SimulatedNight, lay_into, simulate
from eupnea_training.belt.simulator_inputs import Carrier, SimulatorInputs
from eupnea_training.datasets.cohorts import CREDITS
from eupnea_training.datasets.folds import assign_folds
from eupnea_training.datasets.nights import Night
from eupnea_training.lanes import Example, lanes

_LIMITS = [
    BELT_MISSES,
    "Most training data is simulated: events were laid into real and synthetic breathing.",
    "Where real nights have labels by the minute only, no figure on real data covers event timing.",
    "Apnea-ECG's belt nights are severe or healthy, so no figure on them covers mild cases.",
]
_UPDATES_PER_HALF_HOUR = 6
_REAL_SHARE = 0.3  # simulated nights stay the larger part: only they show mild events at full rate


@dataclass(frozen=True, kw_only=True)
class BeltRecipe:
    updates: int = 9000
    folds: int = 8
    dense: int = 32
    lstm: tuple[int, ...] = (64,)
    tuning_share: float = 0.06
    """The updates spent with the real nights, as a share of those on simulated ones alone."""
    weak_weight: float = 2.0

    @property
    def shape(self) -> network.Shape:
        return network.Shape(
            features=frontend.FEATURES, outputs=examples.OUTPUTS, dense=self.dense, lstm=self.lstm
        )


@dataclass(frozen=True)
class _Real:
    framed: FramedWave
    examples: list[Example]


def train(
    nights: Sequence[Night],
    material: SimulatorInputs,
    sleep: CpapSplit,
    recipe: BeltRecipe,
    *,
    seed: int,
    keep_fold: Callable[[int, Model], None],
) -> Model:
    """Nights without a belt channel are left for measuring."""
    rng, shape = np.random.default_rng(seed), recipe.shape
    asleep = [(wave, night.calm) for night in sleep.taught for wave in night.forms.values()]
    material = replace(material, sleeping=[Carrier.of(*each) for each in asleep])
    half_hours, general = recipe.updates // _UPDATES_PER_HALF_HOUR + 20, []
    with progress.stage(f"Simulating {half_hours // 2} hours", half_hours) as advance:
        for _ in range(half_hours):
            general.append(_example_of(simulate(material, rng)))
            advance()
    general += 2 * [
        examples.from_soft_labels(examples.frame(wave), np.where(calm, 0, np.nan))
        for wave, calm in asleep
    ]
    base = _fit(general, recipe, seed, "Training on simulated nights")

    belts = [night for night in nights if read_recording(night.path).signal == "belt"]
    with progress.stage(f"Reading {len(belts)} real nights", len(belts)) as advance:
        real = []
        for night in belts:
            real.append(_prepare(night, base, material, recipe, rng))
            advance()

    def finish(known: list[_Real], title: str) -> tuple[Any, Model]:
        model, taught = base, [example for each in known for example in each.examples]
        if taught:
            copies = _steps(general) / _steps(taught) * _REAL_SHARE / (1 - _REAL_SHARE)
            model = _fit(general + taught * max(round(copies), 1), recipe, seed, title, base)
        streams = [each.frames[:3600] for each in general[:30] + taught[:: len(taught) // 10 + 1]]
        return model, packaging.package(
            export.export(model, shape, examples.OUTPUTS, streams),
            signal="belt",
            name="belt",
            delay_s=examples.DELAY_S,
            outputs=list(examples.OUTPUTS),
            thresholds=selection.PROVISIONAL,
            training_data=_describe(belts, material, sleep, half_hours),
            recipe=asdict(recipe),
            seed=seed,
            limits=_LIMITS,
        )

    people = len({night.person for night in belts})
    folds = assign_folds(belts, min(recipe.folds, people)) if people > 1 else []
    without = {
        fold: finish(
            [each for each, its in zip(real, folds, strict=True) if its != fold],
            f"Leaving out fold {fold + 1} of {max(folds) + 1}",
        )[1]
        for fold in sorted(set(folds))
    }
    model, packed = finish(real, "Training on everyone")
    thresholds = selection.select(
        [(belts[n], Trace.of(without[fold], real[n].framed)) for n, fold in enumerate(folds)],
        [
            Trace.of(packed, examples.frame(wave))
            for night in sleep.for_thresholds
            for wave in night.forms.values()
        ],
    )
    packed = packaging.with_card(packed, thresholds=thresholds)

    for fold, each in without.items():
        taught = [night for night, its in zip(belts, folds, strict=True) if its != fold]
        data = _describe(taught, material, sleep, half_hours)
        keep_fold(fold + 1, packaging.with_card(each, thresholds=thresholds, training_data=data))

    scores: dict[str, Any] = {}
    if folds:
        framed = [each.framed for each in real]
        scores["amplitude_rule_left_out"] = validation.baseline(belts, framed, folds)
    streams = [each.framed.features for each in real[:8]] or [e.frames for e in general[:8]]
    scores["parity"] = packaging.parity(
        np.concatenate([packaging.step_through(packed, frames)[:, 0] for frames in streams]),
        expit(np.concatenate(network.predict(model, shape, streams))[:, 0]),
        thresholds["event"],
    )
    return packaging.with_card(packed, scores=scores)


def _steps(taught: list[Example]) -> int:
    return sum(len(example.frames) for example in taught)


def _example_of(made: SimulatedNight) -> Example:
    return examples.from_soft_labels(examples.frame(made.wave), made.labels)


def _fit(
    taught: list[Example], recipe: BeltRecipe, seed: int, title: str, start_from: Any = None
) -> Any:
    schedule = training_loop.Schedule(
        updates=recipe.updates, learning_rate=6e-3, dropout=0, weight_decay=0.05
    )
    if start_from is not None:
        updates = max(round(recipe.updates * recipe.tuning_share), 1)
        schedule = replace(schedule, updates=updates, learning_rate=2e-3)
    batches = lanes(taught, np.random.default_rng(seed), count=32, steps=128, mean_crops=8)
    with progress.stage(title, schedule.updates) as advance:
        return training_loop.fit(
            recipe.shape, batches, schedule, seed=seed, start_from=start_from, on_update=advance
        )


def _prepare(
    night: Night, base: Any, material: SimulatorInputs, recipe: BeltRecipe, rng: np.random.Generator
) -> _Real:
    channels = validation.channels_of(night)
    waves = [joined(channels[name], Wave) for name in ("abdomen", "chest") if name in channels]
    framed_belts, taught = [examples.frame(wave) for wave in waves], []
    for wave, framed in zip(waves, framed_belts, strict=True):
        if night.events is not None:
            taught.append(examples.from_events(framed, night.events))
        else:
            opinion = expit(network.predict(base, recipe.shape, [framed.features])[0][:, 0])
            taught.append(examples.from_minutes(framed, night.apnea, opinion, recipe.weak_weight))
        # Healthy nights get events too, or the network learns that such belts never show any.
        if night.elevated is False:
            carrier = Carrier.of(wave, np.repeat(night.apnea == 0, 60))
            half_hours = int(end_of(wave) // 1800)
            taught += [_example_of(lay_into(carrier, material, rng)) for _ in range(half_hours)]
    return _Real(framed_belts[0], taught)


def _describe(
    nights: Sequence[Night], material: SimulatorInputs, sleep: CpapSplit, half_hours: int
) -> list[dict[str, Any]]:
    uses = [(name, "material for the simulator", names) for name, names in material.sources.items()]
    for use, share in (
        ("carrier for the simulator, and breathing without events", sleep.taught),
        ("choosing thresholds", sleep.for_thresholds),
    ):
        for folder in dict.fromkeys(night.path.resolve().parent for night in share):
            names = [night.path.stem for night in share if night.path.resolve().parent == folder]
            uses.append((folder.name, use, sorted(names)))
    return [
        {"name": "simulated", "credit": "Eupnea's simulator", "hours": half_hours // 2},
        *packaging.describe_data(nights),
        *(
            {
                "name": name,
                "credit": CREDITS.get(name, "not stated"),
                "use": use,
                "records": " ".join(records),
            }
            for name, use, records in uses
        ),
    ]

"""The parts `beats` and `belt`: how fast a file is replayed, and in how much memory.

A replay is compared with its "floor": a process that only imports NumPy and the interpreter, and
steps the same model as often.
"""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from eupnea.bench.measures import Measure
from eupnea.bench.processes import Cost, cost_of, costs_by_turns
from eupnea.bench.workload import Workload
from eupnea.exports.edf_writer import BLOCK_S, Channel, write_edf
from eupnea.frontend.beats import frames as beat_frames
from eupnea.frontend.breathing import frames as breathing_frames
from eupnea.inference.model import SHIPPED_MODELS_DIR
from eupnea.samples import Beats, Floats, Wave
from eupnea.sources.recording import load_samples
from eupnea.sources.simulate import simulate_beats, simulate_belt

_BELT_HZ = 32

# Its arguments are a model's file and a number of steps.
_FLOOR = """
import sys, numpy
try:
    from ai_edge_litert import interpreter as lite
except ImportError:
    from tflite_runtime import interpreter as lite
resolver = lite.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
model = lite.Interpreter(sys.argv[1], num_threads=1, experimental_op_resolver_type=resolver)
model.allocate_tensors()
for _ in range(int(sys.argv[2])):
    model.invoke()
"""


def measure_beats(folder: Path, workload: Workload) -> Iterator[Measure]:
    """Replay a night of R-R intervals, then ten in one file, and then the one night in Keras."""
    intervals_ms = (
        load_samples(simulate_beats(hours=workload.night_hours), Beats).intervals_s * 1000
    )
    one_night = folder / "night.txt"
    ten_nights = folder / "days.txt"
    np.savetxt(one_night, intervals_ms, "%.0f")
    np.savetxt(ten_nights, np.tile(intervals_ms, 10), "%.0f")

    steps = intervals_ms.sum() / 1000 / beat_frames.STEP_S
    replay, floor = _replay_and_floor(one_night, "rr", steps, workload.brief_runs)
    yield _over_floor("8 h of beats, over the floor", replay, floor, target=2)

    tenfold = cost_of("-m", "eupnea", "replay", ten_nights, "--json", runs=workload.long_runs)
    yield Measure("80 h against 8 h: time", tenfold.seconds / replay.seconds, "x", target=11)
    yield Measure(
        "80 h against 8 h: memory",
        tenfold.megabytes / replay.megabytes,
        "x",
        target=1.1,
        detail=f"{tenfold.megabytes:.0f} MB against {replay.megabytes:.0f} MB",
    )
    yield from _compare_with_keras(one_night, replay)


def _compare_with_keras(night: Path, ours: Cost) -> Iterator[Measure]:
    if not find_spec("tensorflow"):
        detail = "needs the train extra"
        yield Measure("Keras over ours", None, "x", target=10, detail=detail, higher_is_better=True)
        return
    keras = cost_of("-m", "eupnea_training.beats.keras_stream", night, runs=1)
    yield Measure(
        "Keras over ours: time",
        keras.seconds / ours.seconds,
        "x",
        target=10,
        detail=f"{keras.seconds:.1f} s",
        higher_is_better=True,
    )
    yield Measure(
        "Keras over ours: memory",
        keras.megabytes / ours.megabytes,
        "x",
        target=8,
        detail=f"{keras.megabytes:.0f} MB",
        higher_is_better=True,
    )


def measure_belt(folder: Path, workload: Workload) -> Iterator[Measure]:
    """Replay a night of a belt from an EDF file."""
    night = folder / "belt.edf"
    _write_belt(night, workload.night_hours)
    night_s = workload.night_hours * 3600
    steps = night_s / breathing_frames.STEP_S
    replay, floor = _replay_and_floor(night, "belt", steps, workload.runs)
    yield _over_floor("8 h of belt, over its floor", replay, floor, target=3)
    yield Measure(
        "8 h of belt at 32 Hz from EDF",
        night_s / replay.seconds,
        "x real time",
        target=8000,
        higher_is_better=True,
    )


def _write_belt(path: Path, hours: float) -> None:
    """Write a simulated night of a belt as EDF, resampled to 32 Hz."""
    seconds = round(hours * 3600)
    wave = load_samples(simulate_belt(hours=hours), Wave)
    times_s = np.arange(seconds * _BELT_HZ) / _BELT_HZ
    values = np.interp(times_s, wave.times_s, wave.values)

    def blocks() -> Iterator[Floats]:
        block_length = BLOCK_S * _BELT_HZ
        for first in range(0, len(values), block_length):
            yield values[first : first + block_length]

    value_range = (float(values.min()), float(values.max()))
    belt = Channel(label="abdomen", rate_hz=_BELT_HZ, blocks=blocks, physical=value_range)
    with path.open("wb") as file:
        file.writelines(write_edf([belt], [], seconds=seconds, start=None, equipment="simulated"))


def _replay_and_floor(night: Path, model: str, steps: float, runs: int) -> tuple[Cost, Cost]:
    """Return the cost of replaying a night, and that of only stepping its model as often."""
    replay = ("-m", "eupnea", "replay", night, "--json")
    floor = ("-c", _FLOOR, SHIPPED_MODELS_DIR / f"{model}.tflite", round(steps))
    return costs_by_turns(replay, floor, runs)


def _over_floor(name: str, replay: Cost, floor: Cost, *, target: float) -> Measure:
    detail = f"{replay.seconds:.2f} s against {floor.seconds:.2f} s"
    return Measure(name, replay.seconds / floor.seconds, "x", target, detail)

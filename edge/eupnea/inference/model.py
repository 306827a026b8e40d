"""Loads a model and steps it, holding the LSTM's state in explicit tensors."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eupnea.errors import ModelError
from eupnea.inference.card import Card, read_card
from eupnea.samples import Floats
from eupnea.signals import DEFAULT, SIGNALS

SHIPPED = Path(__file__).parent.parent / "models"


@dataclass(frozen=True)
class Model:
    card: Card
    content: bytes = field(repr=False)

    @property
    def id(self) -> str:
        return f"{self.card.name}-{self.card.sha256[:8]}"


def load_model(path: Path | str | None = None, *, signal: str = DEFAULT) -> Model:
    """The model at `path`, with its card beside it; by default the one shipped for `signal`."""
    shipped = SIGNALS[signal].family.model if signal in SIGNALS else signal
    path = SHIPPED / f"{shipped}.tflite" if path is None else Path(path)
    if path.suffix == ".json":
        path = path.with_suffix(".tflite")
    try:
        content = path.read_bytes()
    except OSError as error:
        raise ModelError(f"model {path}: {error.strerror}") from error
    if content[4:8] != b"TFL3":
        raise ModelError(f"model {path} is damaged or is no TFLite file")
    card = read_card(path.with_suffix(".json"))
    # Checked before loading: the interpreter can crash on a damaged file.
    if hashlib.sha256(content).hexdigest() != card.sha256:
        raise ModelError(f"model {path} is damaged: its checksum differs from its card's")
    model = Model(card, content)
    try:
        outputs = Stepper(model).step([0.0] * card.features)
    except (ValueError, RuntimeError, KeyError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise ModelError(f"model {path} fails its self-test: {cause}") from error
    if len(outputs) != len(card.outputs):
        raise ModelError(
            f"model {path} has {len(outputs)} outputs; its card names {len(card.outputs)}"
        )
    return model


def open_interpreter(content: bytes) -> Any:
    try:
        from ai_edge_litert import interpreter
    except ImportError:
        try:
            from tflite_runtime import interpreter
        except ImportError as error:
            raise ModelError("no TFLite interpreter: install ai-edge-litert") from error
    # The default delegate gains nothing on so small a model, and logs to stderr.
    resolver = interpreter.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
    return interpreter.Interpreter(
        model_content=content, num_threads=1, experimental_op_resolver_type=resolver
    )


class Stepper:
    """Runs a model over one stream, a frame at a time, carrying the LSTM's state along.

    The model's inputs are `frame` and `state_N`; its outputs are `output` and `state_N`.
    """

    def __init__(self, model: Model) -> None:
        self._interpreter = interpreter = open_interpreter(model.content)
        signature = interpreter.get_signature_runner()
        inputs, outputs = signature.get_input_details(), signature.get_output_details()
        del signature  # the interpreter won't run while this refers to its memory
        interpreter.allocate_tensors()
        self._frame = interpreter.tensor(inputs.pop("frame")["index"])
        self._output = interpreter.tensor(outputs["output"]["index"])
        self._state = [
            (interpreter.tensor(inputs[name]["index"]), interpreter.tensor(outputs[name]["index"]))
            for name in inputs
        ]
        self.reset()

    def reset(self) -> None:
        for state, _ in self._state:
            state().fill(0)

    def step(self, features: Sequence[float] | Floats) -> list[float]:
        self._frame()[...] = features
        self._interpreter.invoke()
        for state, next_state in self._state:
            state()[...] = next_state()
        outputs: list[float] = self._output().tolist()[0]
        return outputs

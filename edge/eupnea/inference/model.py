"""Loads a TFLite model, and runs it one frame at a time."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eupnea.errors import ModelError
from eupnea.inference.card import Card, read_card
from eupnea.samples import Floats
from eupnea.signals import DEFAULT_SIGNAL, SIGNALS

SHIPPED_MODELS_DIR = Path(__file__).parent.parent / "models"
"""The folder of the models that come with Eupnea."""

# Every TFLite file has this identifier, after its first four bytes.
_TFLITE_IDENTIFIER = b"TFL3"
_TFLITE_IDENTIFIER_OFFSET = 4


@dataclass(frozen=True)
class Model:
    """A model's card, and the bytes of its `.tflite` file."""

    card: Card
    content: bytes = field(repr=False)

    @property
    def id(self) -> str:
        """The model's name and the start of its checksum, which tells retrained ones apart."""
        return f"{self.card.name}-{self.card.sha256[:8]}"


def load_model(path: Path | str | None = None, *, signal: str = DEFAULT_SIGNAL) -> Model:
    """Load and check the model at `path`, or by default the one shipped for `signal`.

    The `.tflite` file and its `.json` card lie side by side, and `path` may name either.
    """
    path = _model_file(path, signal)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise ModelError(f"model {path}: {error.strerror}") from error
    if not content.startswith(_TFLITE_IDENTIFIER, _TFLITE_IDENTIFIER_OFFSET):
        raise ModelError(f"model {path} is damaged or is no TFLite file")
    card = read_card(path.with_suffix(".json"))
    # Checked before loading: the interpreter can crash on a damaged file.
    if hashlib.sha256(content).hexdigest() != card.sha256:
        raise ModelError(f"model {path} is damaged: its checksum differs from its card's")
    model = Model(card, content)
    _self_test(model, path)
    return model


def _model_file(path: Path | str | None, signal: str) -> Path:
    """The `.tflite` file that the arguments of `load_model` stand for."""
    if path is None:
        name = SIGNALS[signal].family.model if signal in SIGNALS else signal
        return SHIPPED_MODELS_DIR / f"{name}.tflite"
    path = Path(path)
    return path.with_suffix(".tflite") if path.suffix == ".json" else path


def _self_test(model: Model, path: Path) -> None:
    """Run one step, and raise `ModelError` unless the model takes and gives what its card says."""
    try:
        outputs = Stepper(model).step([0.0] * model.card.features)
    except (ValueError, RuntimeError, KeyError) as error:
        first_line, _, _ = str(error).strip().partition("\n")
        raise ModelError(f"model {path} fails its self-test: {first_line}") from error
    if len(outputs) != len(model.card.outputs):
        raise ModelError(
            f"model {path} has {len(outputs)} outputs; its card names {len(model.card.outputs)}"
        )


def open_interpreter(content: bytes) -> Any:
    """Open a TFLite interpreter on a model's bytes, with whichever package is installed."""
    # Imported here, so that commands that run no model neither wait for it nor need it.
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

    The model keeps no state itself. Its inputs are `frame` and `state_N`, its outputs are `output`
    and `state_N`, and each step's state is copied back into the inputs for the next.
    """

    def __init__(self, model: Model) -> None:
        interpreter = open_interpreter(model.content)
        signature = interpreter.get_signature_runner()
        inputs = signature.get_input_details()
        outputs = signature.get_output_details()
        del signature  # the interpreter won't run while this refers to its memory
        interpreter.allocate_tensors()
        self._interpreter = interpreter

        # For the same reason no array is kept. `tensor` gives a function that returns a new view
        # of the tensor's memory at each call.
        self._view_frame = interpreter.tensor(inputs["frame"]["index"])
        self._view_output = interpreter.tensor(outputs["output"]["index"])
        self._state_views = []
        for name in inputs:
            if name != "frame":
                view_state = interpreter.tensor(inputs[name]["index"])
                view_next_state = interpreter.tensor(outputs[name]["index"])
                self._state_views.append((view_state, view_next_state))
        self.reset()

    def reset(self) -> None:
        """Clear the LSTM's memory, as at the start of a night."""
        for view_state, _ in self._state_views:
            view_state().fill(0)

    def step(self, features: Sequence[float] | Floats) -> list[float]:
        """Run the model on one frame, and return its outputs in the card's order."""
        self._view_frame()[...] = features
        self._interpreter.invoke()
        for view_state, view_next_state in self._state_views:
            view_state()[...] = view_next_state()
        batch_of_one: list[list[float]] = self._view_output().tolist()
        return batch_of_one[0]

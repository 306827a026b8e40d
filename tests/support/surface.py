"""The public surface as lines of text: python -m tests.support.surface

A later release may add lines but lose none, and may add no parameter that is needed.
"""

import dataclasses
import inspect
from pkgutil import resolve_name

from typer.main import get_command

import eupnea
from eupnea.cli import app

NAMES = {
    "detector": "Detector",
    "errors": "EupneaError UsageError InputError ModelError BrokerError StoreError",
    "inference.card": "Card",
    "inference.model": "Model load_model",
    "messages": "Message Envelope Minute Event Alert State Summary",
    "samples": "Beats Wave Motion Tick",
    "scoring.alerts": "Alerts",
    "settings": "Settings load_settings",
    "sources.files": "read_recording",
    "sources.recording": "Recording",
}


def parameters(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = "by name" if each.kind is each.KEYWORD_ONLY else f"at {place}"
        plain = isinstance(each.default, str | int | float | tuple | None)
        default = f"default {each.default!r}" if plain else "optional"
        default = "needed" if each.default is each.empty else default
        yield f"{name}({each.name} {where}, {default})"


def members(name, thing):
    yield name
    if inspect.isfunction(thing):
        yield from parameters(name, thing)
        return
    if issubclass(thing, Exception):
        yield f"{name} is a {thing.__base__.__name__} that exits with {thing.exit_code}"
        return
    yield from parameters(name, thing)
    fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    for member in sorted({*fields, *(each for each in dir(thing) if not each.startswith("_"))}):
        yield f"{name}.{member}"
        if member not in fields and inspect.isroutine(method := getattr(thing, member)):
            yield from parameters(f"{name}.{member}", method)


def surface():
    for name in sorted(eupnea.__all__):
        yield f"eupnea.{name} from {getattr(eupnea, name).__module__}"
    for module, names in NAMES.items():
        for name in names.split():
            yield from members(f"{module}.{name}", resolve_name(f"eupnea.{module}:{name}"))
    for name in vars(eupnea.Detector()):
        if not name.startswith("_"):
            yield f"detector.Detector().{name}"
    for name, command in get_command(app).commands.items():
        for each in command.params:
            for flag in each.opts:
                yield f"eupnea {name} {flag}{' needed' * each.required}"


if __name__ == "__main__":
    print("\n".join(surface()))

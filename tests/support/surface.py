"""The public surface as lines of text: python -m tests.support.surface

A later release may add lines but lose none, and may add no parameter that is needed.
"""

import dataclasses
import inspect
from pkgutil import resolve_name

from typer.main import get_command

import eupnea
from eupnea.cli import app

# By module.
PUBLIC_NAMES = {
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
    """Yield a line for each parameter: how it is passed, and its default."""
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "by name" if parameter.kind is parameter.KEYWORD_ONLY else f"at {position}"
        if parameter.default is parameter.empty:
            default = "needed"
        elif isinstance(parameter.default, str | int | float | tuple | None):
            default = f"default {parameter.default!r}"
        else:
            default = "optional"
        yield f"{name}({parameter.name} {where}, {default})"


def members(name, thing):
    """Yield the lines of a function, an error or a class."""
    yield name
    if inspect.isfunction(thing):
        yield from parameters(name, thing)
    elif issubclass(thing, Exception):
        yield f"{name} is a {thing.__base__.__name__} that exits with {thing.exit_code}"
    else:
        yield from parameters(name, thing)
        yield from class_members(name, thing)


def class_members(name, cls):
    """Yield a line for each field and public attribute, and those of each method's parameters."""
    fields = set()
    if dataclasses.is_dataclass(cls):
        fields = {field.name for field in dataclasses.fields(cls)}
    attributes = {attribute for attribute in dir(cls) if not attribute.startswith("_")}
    for member in sorted(fields | attributes):
        yield f"{name}.{member}"
        if member not in fields and inspect.isroutine(getattr(cls, member)):
            yield from parameters(f"{name}.{member}", getattr(cls, member))


def flags():
    """Yield a line for each flag and argument of each command."""
    for name, command in get_command(app).commands.items():
        for parameter in command.params:
            suffix = " needed" if parameter.required else ""
            for flag in parameter.opts:
                yield f"eupnea {name} {flag}{suffix}"


def surface():
    """Yield every line of the public surface."""
    for name in sorted(eupnea.__all__):
        yield f"eupnea.{name} from {getattr(eupnea, name).__module__}"
    for module, names in PUBLIC_NAMES.items():
        for name in names.split():
            yield from members(f"{module}.{name}", resolve_name(f"eupnea.{module}:{name}"))
    for name in vars(eupnea.Detector()):
        if not name.startswith("_"):
            yield f"detector.Detector().{name}"
    yield from flags()


if __name__ == "__main__":
    print("\n".join(surface()))

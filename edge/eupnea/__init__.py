"""Eupnea: home sleep-apnea screening. See docs/api.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eupnea.detector import Detector as Detector
    from eupnea.errors import EupneaError as EupneaError
    from eupnea.inference.model import load_model as load_model
    from eupnea.messages import Message as Message
    from eupnea.samples import Beats as Beats
    from eupnea.samples import Motion as Motion
    from eupnea.samples import Oximetry as Oximetry
    from eupnea.samples import Tick as Tick
    from eupnea.samples import Wave as Wave
    from eupnea.sources.files import read_recording as read_recording

# The module of each public name. They are imported on first use, so that `eupnea --help` doesn't
# wait for NumPy.
_MODULES = {
    "Beats": "samples",
    "Detector": "detector",
    "EupneaError": "errors",
    "Message": "messages",
    "Motion": "samples",
    "Oximetry": "samples",
    "Tick": "samples",
    "Wave": "samples",
    "load_model": "inference.model",
    "read_recording": "sources.files",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    """Import a public name when it is asked for."""
    if name not in _MODULES:
        raise AttributeError(f"module 'eupnea' has no attribute {name!r}")
    module = import_module(f"eupnea.{_MODULES[name]}")
    return getattr(module, name)

"""Item factor analysis that you can watch converge.

    >>> import irtstudio
    >>> fit = irtstudio.fit(irtstudio.example("cai-3"), factors=4)
    >>> fit.converged
    True

The names in `__all__` are the public interface. The modules beneath are internal, and may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from irtstudio.errors import InputError

if TYPE_CHECKING:
    from irtstudio.api import *  # noqa: F403

__all__ = ["Fit", "InputError", "example", "fit", "read", "simulate"]  # noqa: F405


def __getattr__(name: str) -> Any:
    """The engine takes a second to import, so it waits until something is asked of it."""
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name in __all__:
        return getattr(import_module("irtstudio.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

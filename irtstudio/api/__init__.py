"""The public functions, which `irtstudio` offers under its own name."""

from irtstudio.api.fitting import fit
from irtstudio.api.sources import example, read, simulate
from irtstudio.runs.fit import Fit

__all__ = ["Fit", "example", "fit", "read", "simulate"]

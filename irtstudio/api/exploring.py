"""How many factors the data hold."""

from typing import Any

from irtstudio.analysis import parallel
from irtstudio.api.fitting import choices
from irtstudio.errors import InputError
from irtstudio.runs import dimensions


def parallel_analysis(
    source: Any, *, seed: int = 1, replications: int | None = None, **options: Any
) -> parallel.ParallelAnalysis:
    """Compare the data's eigenvalues with those of shuffled data. `options` say how to read them, as for `fit`."""
    setup, _ = choices(source, "auto", options)
    return parallel.parallel_analysis(setup.data, seed, replications)


def compare_factors(source: Any, most: int, *, algorithm: str = "auto", **options: Any) -> dimensions.FactorComparison:
    """Fit 1 to `most` exploratory factors, each starting from the last. `options` are those of `fit`."""
    if "factors" in options:
        raise InputError("compare_factors chooses the number of factors itself. Give the largest as `most`.")
    setup, rotation = choices(source, algorithm, options)
    return dimensions.compare_factors(setup, most, rotation)

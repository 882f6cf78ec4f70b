"""How many factors the data hold."""

import warnings
from typing import Any

from irtstudio.analysis import parallel
from irtstudio.analysis.rotation.methods import unused_options
from irtstudio.api.fitting import choices, warn_of_unused
from irtstudio.api.progress import shown_in_notebook
from irtstudio.errors import InputError
from irtstudio.options import changed_values
from irtstudio.runs import dimensions
from irtstudio.runs.driver import Run
from irtstudio.runs.progress import run_in_words

CHOOSE_THE_DATA = ("model", "structure", "covariates", "fixed_items")  # the options of a model that reading heeds


def parallel_analysis(
    source: Any, *, seed: int = 1, replications: int | None = None, **options: Any
) -> parallel.ParallelAnalysis:
    """Compare the data's eigenvalues with those of shuffled data. `options` say how to read them, as for `fit`."""
    setup, rotation = choices(source, "auto", options)
    of_model = [name for name in changed_values(setup.model) if name not in CHOOSE_THE_DATA]
    warn_of_unused("parallel_analysis", [*of_model, *changed_values(rotation), *setup.settings])
    return parallel.parallel_analysis(setup.data, seed, replications)


def compare_factors(source: Any, most: int, *, algorithm: str = "auto", **options: Any) -> dimensions.FactorComparison:
    """Fit 1 to `most` exploratory factors, each starting from the last. `options` are those of `fit`."""
    if "factors" in options:
        raise InputError("compare_factors chooses the number of factors itself. Give the largest as `most`.")
    setup, rotation = choices(source, algorithm, options)
    warn_of_unused("compare_factors", ["orthogonal"] * setup.model.orthogonal + unused_options(rotation))
    warn_of_unused("compare_factors", [name for name in ("reflect", "factor_names") if getattr(rotation, name)])
    if setup.model.structure:
        warnings.warn(
            "The option structure only chose the items: compare_factors fits exploratory factors.", stacklevel=2
        )
    runs: list[Run] = []
    with shown_in_notebook(lambda: f"Fit {len(runs)} of {most}: {run_in_words(runs[-1])}" if runs else "Starting"):
        return dimensions.compare_factors(setup, most, rotation, runs.append)

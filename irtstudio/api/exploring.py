"""How many factors the data hold, and which of several models suits them."""

import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from irtstudio.analysis import parallel
from irtstudio.analysis.rotation.methods import unused_options
from irtstudio.api.fitting import choices, warn_of_unused
from irtstudio.api.progress import shown_in_notebook
from irtstudio.errors import InputError
from irtstudio.options import changed_values
from irtstudio.runs import dimensions
from irtstudio.runs.driver import Run
from irtstudio.runs.fit import Fit
from irtstudio.runs.progress import run_in_words

CHOOSE_THE_DATA = (
    "model",
    "structure",
    "covariates",
    "fixed_items",
    "group",
)  # the options of a model that reading heeds


def parallel_analysis(
    source: Any, *, seed: int = 1, replications: int | None = None, **options: Any
) -> parallel.ParallelAnalysis:
    """Compare the data's eigenvalues with those of shuffled data. `options` say how to read them, as for `fit`."""
    setup, rotation = choices(source, "auto", options)
    of_model = [name for name in changed_values(setup.model) if name not in CHOOSE_THE_DATA]
    warn_of_unused("parallel_analysis", [*of_model, *changed_values(rotation), *setup.settings])
    if setup.model.group:
        warnings.warn("The option group only chose the rows: parallel_analysis pools the groups.", stacklevel=2)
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


def compare(*fits: Fit | Mapping[str, Fit], statistics: bool = True) -> pd.DataFrame:
    """Fits of the same data side by side: give them in turn, or as one dictionary from your own names.

    Each is tested `against` the latest earlier one in which it is nested, or which is nested in it; `note` says why a
    test is missing. `statistics` adds RMSEA and CFI.
    """
    from irtstudio.runs.comparing import comparison_table, distinct_names

    named = dict(fits[0]) if len(fits) == 1 and isinstance(fits[0], Mapping) else None
    listed = list(named.values() if named is not None else fits)
    if len(listed) < 2 or not all(isinstance(fit, Fit) for fit in listed):
        raise InputError("compare needs two or more fits. Give them in turn, or as one dictionary from their names.")
    checked = [fit for fit in listed if isinstance(fit, Fit)]
    return comparison_table(dict(zip(named or distinct_names(checked), checked, strict=True)), statistics)

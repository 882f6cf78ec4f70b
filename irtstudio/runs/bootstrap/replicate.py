"""One bootstrap fit, in a form that another process or machine can be sent."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from irtstudio.algorithms import algorithm_for, family_for
from irtstudio.algorithms.starts import named_start
from irtstudio.analysis.rotation import Rotation, rotate
from irtstudio.arrays import Floats, Integers
from irtstudio.data.dataset import DataSet
from irtstudio.errors import InputError
from irtstudio.models.defining import define_problem
from irtstudio.models.model import Model
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.options import option_values
from irtstudio.runs.blas import single_threaded_blas
from irtstudio.runs.bootstrap.resampling import resampled
from irtstudio.runs.fit import Fit

MOST_STEPS = 500


class Replicate(NamedTuple):
    """Its factors are in the order and direction of the fit's. A failed one has only its `number`."""

    number: int
    loadings: Floats | None = None
    correlations: Floats | None = None
    main_factors: Integers | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    data: DataSet
    model: dict[str, Any]
    rotation: dict[str, Any]
    loadings: Floats  # the fit's own
    seed: int

    @classmethod
    def of(cls, fit: Fit, seed: int) -> "Plan":
        problem = fit.estimate.problem
        if problem.data.moments is not None:
            raise InputError("A matrix holds no people to resample. Load the raw data.")
        if problem.fixed is not None:
            raise InputError("Fixed items are the same in every sample. Bootstrap the fit that they came from.")
        needed = problem.data.background[problem.model.covariates] if problem.has_regression else pd.DataFrame()
        data = replace(problem.data, background=needed, ids=None, truth=None, notes=(), doubts=())
        model = option_values(problem.model) | {"two_stage": False}  # whose items are those of a fit without covariates
        model |= {"covariates": [], "categorical": [], "components": None} if problem.two_stage else {}
        return cls(data, model, option_values(fit.rotation), fit.rotated.loadings, seed)


def _estimates(problem: Problem) -> Parameters | None:
    """From its own starting values: from the fit's, a spare factor would stay where it was. There is no verdict."""
    auto = algorithm_for(problem, "auto")
    state = auto.start(problem, named_start(problem, "factoring"), auto.settings())
    for _ in range(MOST_STEPS):
        if (report := auto.step(state)).settled:
            return family_for(problem).orient(problem, report.parameters)
    return None


def replicate(plan: Plan, number: int) -> Replicate:
    with single_threaded_blas():
        try:
            problem = define_problem(
                resampled(plan.data, np.random.default_rng([plan.seed, number])), Model(**plan.model)
            )
            if (parameters := _estimates(problem)) is None:
                return Replicate(number)
            rotated = rotate(problem, parameters, Rotation(**plan.rotation))
            rotated = rotated.ordered_like(plan.loadings, may_swap=problem.exploratory)
        except (InputError, np.linalg.LinAlgError):
            return Replicate(number)
    return Replicate(number, rotated.loadings, rotated.correlations, rotated.main_factors)

"""Background columns as the predictors of a latent regression."""

from dataclasses import dataclass

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.data.dataset import DataSet
from irtstudio.models.model import Model


@dataclass(frozen=True, eq=False)
class Predictors:
    names: tuple[str, ...]  # "intercept" first
    matrix: Floats  # rows × names
    notes: tuple[str, ...] = ()


def build_predictors(data: DataSet, model: Model) -> Predictors:
    columns = data.background[model.covariates].to_numpy(float)
    return Predictors(("intercept", *model.covariates), np.column_stack([np.ones(data.rows), columns]))

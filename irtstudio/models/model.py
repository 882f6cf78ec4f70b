"""The model that a user asks for."""

from numbers import Real
from typing import Any

import pandas as pd
import param

from irtstudio.data.columns import plain
from irtstudio.data.recipe import ByItem, Listed
from irtstudio.errors import InputError
from irtstudio.models.items import ITEM_MODELS

MOST_FACTORS = 40  # not counting the specific factors of a bifactor pattern


class Records(param.List):
    """A table's rows as dictionaries, which JSON can hold. It may be given as a DataFrame."""

    def __set__(self, owner: Any, value: Any) -> None:
        if isinstance(value, pd.DataFrame):
            value = value.astype(object).where(value.notna(), None).to_dict("records")
        if not isinstance(value or [], list) or not all(isinstance(row, dict) for row in value or []):
            raise InputError(f"Give a fit's parameter_table, or the path of a CSV file of it, for {self.name}.")
        super().__set__(owner, value or [])


class Name(param.String):
    """Of a column or a code, which may be given as a number. An empty one is none."""

    def __set__(self, owner: Any, value: Any) -> None:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        super().__set__(owner, str(plain(value)) if is_number else None if value == "" else value)


class Model(param.Parameterized):
    model = param.Selector(
        objects=["auto", *ITEM_MODELS, "linear"],
        doc="The item model; auto is 2PL for binary items, graded for longer scales and linear for continuous columns.",
    )
    link = param.Selector(objects=["logit", "probit"], doc="The curve that turns a linear score into a probability.")
    factors = param.Integer(1, bounds=(1, MOST_FACTORS), doc="The number of exploratory factors.")
    structure = param.String(
        "", doc="A confirmatory pattern in lavaan's notation: F1 =~ a + b + c; F2 =~ s*d + s*e + 1.5*f."
    )
    orthogonal = param.Boolean(False, doc="Hold the correlations of a confirmatory pattern's factors at zero.")
    item_models = ByItem({}, doc='Models for single items where they differ from the rest, such as {"A1": "3pl"}.')
    latent = param.Selector(
        objects=["auto", "normal", "estimated", "histogram"],
        label="Latent distribution",
        doc="Standard normal, normal with estimated moments, or a histogram; auto estimates a Rasch variance only.",
    )
    smoothing = param.Number(
        1.0,
        bounds=(0, 1000),
        doc="How strongly an estimated histogram is drawn towards a smooth curve; 0 for not at all.",
    )
    slope_prior = param.NumericTuple(None, length=2, doc="The mean and SD of a normal prior on every free slope.")
    intercept_prior = param.NumericTuple(None, length=2, doc="The mean and SD of a normal prior on every intercept.")
    guessing_prior = param.NumericTuple(
        (-1.4, 0.5),
        allow_None=True,
        doc="The mean and SD of a normal prior on the logit of each 3PL guessing parameter.",
    )
    covariates = Listed([], doc="Background columns on which to regress the factors, as A,B,C:F.")
    categorical = Listed([], doc="Covariates whose numbers are codes for categories, as A,B,C:F.")
    components = param.Integer(
        None, bounds=(1, None), doc="Replace the covariates by this many of their principal components."
    )
    two_stage = param.Boolean(
        False,
        label="Two stages",
        doc="Scale the items without the covariates first, and hold them while the regression is estimated.",
    )
    group = Name(None, doc="The column that says which group a person is in, for a multiple-group fit.")
    reference = Name(None, doc="The group whose factors are standard; by default the first in sorted order.")
    invariance = param.Selector(
        objects=["scalar", "metric", "configural"],
        doc="What the groups share: slopes and intercepts (scalar), slopes (metric), or the pattern (configural).",
    )
    free_items = Listed([], doc="Items whose parameters differ between the groups all the same, as A,B,C:F.")
    parameter_table = Records([], doc="An earlier fit's parameter table, edited to hold, free or tie parameters.")
    fixed_items = param.Dict(None, doc="An earlier fit, whose items and parameters are held fixed.")

    @property
    def other_columns(self) -> list[str]:
        """Those that it needs besides the items."""
        return [*self.covariates, *filter(None, [self.group])]

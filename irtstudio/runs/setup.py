"""Every choice behind a run, from the table onwards: enough to repeat it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from irtstudio.caching import cached_property
from irtstudio.data.columns import expand_columns
from irtstudio.data.dataset import Code, DataSet
from irtstudio.data.matrix import find_matrix
from irtstudio.data.prepare import prepare
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.models.model import Model
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem, define_problem
from irtstudio.models.saved import read_saved_items
from irtstudio.models.structure import parse_structure
from irtstudio.options import option_values
from irtstudio.runs.control import Control
from irtstudio.runs.driver import Run


@dataclass(frozen=True, eq=False)
class Setup:
    """The recipe and the model must not be changed afterwards: give it copies."""

    table: Table
    recipe: Recipe
    model: Model
    algorithm: str = "auto"
    settings: Mapping[str, Any] = field(default_factory=dict)  # only those that the user set

    def _columns(self, spec: list[str]) -> list[str]:
        return expand_columns(spec, list(self.table.frame.columns))

    def _recipe_for_model(self) -> Recipe:
        """Unless the user named the items, a structure's names are the items, whatever those columns look like."""
        if self.recipe.items or self.recipe.key or not self.model.structure or self.model.fixed_items:
            return self.recipe
        columns = list(self.table.frame.columns)
        named = {term for terms in parse_structure(self.model.structure).values() for term in terms}
        if not named <= set(columns):
            return self.recipe
        return Recipe(**option_values(self.recipe) | {"items": [name for name in columns if name in named]})

    @cached_property
    def data(self) -> DataSet:
        recipe = self._recipe_for_model()
        categories: dict[str, Sequence[Code]] | None = None
        continuous = None if self.model.model == "auto" else self.model.model == "linear"
        if self.model.fixed_items is not None:
            saved = read_saved_items(self.model.fixed_items)
            continuous = not saved.models
            if continuous and find_matrix(self.table):
                recipe = Recipe(**option_values(recipe) | {"items": list(saved.names)})
            else:
                categories = dict(zip(saved.names, saved.categories or [()] * len(saved.names), strict=True))
        return prepare(
            self.table,
            recipe,
            continuous=continuous,
            covariates=self._columns(self.model.covariates),
            categories=categories,
        )

    @cached_property
    def problem(self) -> Problem:
        named = {name: self._columns(getattr(self.model, name)) for name in ("covariates", "categorical")}
        return define_problem(self.data, Model(**option_values(self.model) | named))

    def run(self, start: Parameters | None = None, control: Control | None = None) -> Run:
        """A checked run that has not begun."""
        return Run(self.problem, self.algorithm, self.settings, start, control)

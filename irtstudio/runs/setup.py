"""Every choice behind a run, from the table onwards: enough to repeat it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from irtstudio.algorithms import problem_for
from irtstudio.caching import cached_property
from irtstudio.data import scoring
from irtstudio.data.columns import expand_columns
from irtstudio.data.dataset import DataSet
from irtstudio.data.keys import named_key
from irtstudio.data.matrix import find_matrix
from irtstudio.data.prepare import prepare
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.models.defining import define_problem
from irtstudio.models.groups.rows import records_by_group
from irtstudio.models.model import Model
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.models.saved import SavedItems, read_saved_items
from irtstudio.models.structure import parse_structure
from irtstudio.models.table_rows import EditedTable
from irtstudio.options import option_values
from irtstudio.runs.blas import single_threaded_blas
from irtstudio.runs.control import Control
from irtstudio.runs.driver import Run
from irtstudio.runs.short_form import choose_short_form


@dataclass(frozen=True, eq=False)
class Setup:
    """The recipe and the model must not be changed afterwards: give it copies."""

    table: Table
    recipe: Recipe
    model: Model
    algorithm: str = "auto"
    settings: Mapping[str, Any] = field(default_factory=dict)  # only those that the user set
    stated_defaults: tuple[str, ...] = ()  # options that the user gave their default value, which may yet be overruled

    def _columns(self, spec: list[str]) -> list[str]:
        return expand_columns(spec, list(self.table.frame.columns))

    @cached_property
    def _edited_table(self) -> EditedTable | None:
        is_used = self.model.parameter_table and self.model.fixed_items is None
        return EditedTable(next(iter(records_by_group(self.model.parameter_table).values()))) if is_used else None

    def _recipe_for_model(self) -> Recipe:
        """Unless the user named the items, those of a structure or a table are, whatever those columns look like."""
        columns, model = list(self.table.frame.columns), self.model
        if (
            self.recipe.items
            or not (model.structure or model.parameter_table)
            or named_key(self.recipe.key, columns) is None
        ):
            return self.recipe
        if self._edited_table:
            named = set(self._edited_table.items)
        else:
            named = {term.name for terms in parse_structure(model.structure, columns).values() for term in terms}
        if not named <= set(columns):
            return self.recipe
        return Recipe(**option_values(self.recipe) | {"items": [name for name in columns if name in named], "keep": []})

    def _data_for_fixed_items(self, saved: SavedItems) -> DataSet:
        matrix = None if saved.models else find_matrix(self.table)
        columns = list(matrix.names if matrix else self.table.frame.columns)
        form = choose_short_form(saved.names, columns, self.recipe)
        codes = dict(zip(saved.names, saved.categories or [()] * len(saved.names), strict=True))
        column_of = dict(zip(form.items, form.recipe.items, strict=True))
        scorings = {column_of[name]: own for name, own in saved.scorings.items() if name in column_of}
        if matrix:  # which has no codes, and can only be reversed
            scorings = {
                name: {"reversed_between": [0, 0]} for name, own in scorings.items() if "reversed_between" in own
            }
        already_scored = scoring.on_already_scored(self.table, scorings, form.recipe) if saved.models else []
        scored = {name for notice in already_scored for name in notice.items}
        kept_scorings, scorings = scorings, {name: own for name, own in scorings.items() if name not in scored}
        data = prepare(
            self.table,
            scoring.recipe_with(form.recipe, scorings, columns) if scorings else form.recipe,
            continuous=not saved.models,
            covariates=self._columns(self.model.covariates),
            group=self.model.group,
            reference=self.model.reference,
            categories=None if matrix else {name: codes[name] for name in form.items},
            ranges={name: own["reversed_between"] for name, own in scorings.items() if "reversed_between" in own},
            known_groups=bool((self.model.fixed_items or {}).get("groups")) and self.model.latent != "estimated",
        )
        notes = (*form.notes, *already_scored, *scoring.notes_on(scorings, form.recipe, columns), *data.notes)
        kept = {
            name: data.scorings.get(column, {}) | kept_scorings.get(column, {}) for name, column in column_of.items()
        }
        return replace(data, items=tuple(form.items), notes=notes, scorings=kept)

    @cached_property
    def data(self) -> DataSet:
        if self.model.fixed_items is not None:
            return self._data_for_fixed_items(read_saved_items(self.model.fixed_items))
        continuous = None if self.model.model == "auto" else self.model.model == "linear"
        if self._edited_table:
            continuous = self._edited_table.linear
        with single_threaded_blas():
            return prepare(
                self.table,
                self._recipe_for_model(),
                continuous=continuous,
                covariates=self._columns(self.model.covariates),
                group=self.model.group,
                reference=self.model.reference,
            )

    @cached_property
    def problem(self) -> Problem:
        named = {name: self._columns(getattr(self.model, name)) for name in ("covariates", "categorical", "free_items")}
        model = Model(**option_values(self.model) | named)
        return problem_for(define_problem(self.data, model, self._edited_table), self.algorithm)

    def run(self, start: Parameters | None = None, control: Control | None = None) -> Run:
        """A checked run that has not begun."""
        run = Run(self.problem, self.algorithm, self.settings, start, control)
        run.from_afar |= start is not None  # it may be where a random start had got to
        return run

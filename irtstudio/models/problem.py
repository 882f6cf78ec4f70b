"""A data set and a model, checked against each other: all that an algorithm needs to know."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from irtstudio.arrays import Flags, Floats
from irtstudio.caching import cached_property
from irtstudio.data.dataset import DataSet
from irtstudio.models.covariates import Predictors, build_predictors
from irtstudio.models.item_set import ItemSet
from irtstudio.models.items import ItemModel
from irtstudio.models.model import Model
from irtstudio.models.parameters import Parameters
from irtstudio.models.patterns import Patterns, find_patterns, find_patterns_by_group
from irtstudio.models.polychoric import Polychorics, polychorics
from irtstudio.models.saved import SavedItems
from irtstudio.models.table import ParameterTable, holding_items
from irtstudio.models.tiers import Tiers, find_tiers
from irtstudio.options import option_values

if TYPE_CHECKING:
    from irtstudio.models.groups.model import GroupModel


def asks_for_regression(model: Model) -> bool:
    """Estimating fixed items' population is a regression on nothing but the intercept."""
    return bool(model.covariates or (model.fixed_items is not None and model.latent == "estimated" and not model.group))


@dataclass(frozen=True, eq=False)
class Problem:
    data: DataSet  # holding only the items that the model uses
    model: Model  # a private copy; never changed
    item_models: tuple[ItemModel, ...]  # empty for the linear model
    factor_names: tuple[str, ...]
    table: ParameterTable
    exploratory: bool  # whether the factors are defined only up to a rotation
    fixed: Parameters | None = None  # an earlier fit's, when the items are held there
    saved: SavedItems | None = None  # all of that fit's items, of which these data may hold only some
    groups: "GroupModel | None" = None  # then `table` is the reference group's, unless the problem `is_stacked`

    @property
    def factors(self) -> int:
        return len(self.factor_names)

    @property
    def is_stacked(self) -> bool:
        return self.table.mean.free.ndim == 2

    @cached_property
    def stacked(self) -> "Problem":
        """What the engine solves. With groups it has every group's items, though its data name them only once."""
        return self if self.groups is None or self.is_stacked else self.stacked_as(self.groups)

    def stacked_as(self, groups: "GroupModel") -> "Problem":
        item_models = groups.pooled.item_models * len(groups)
        changes: dict[str, Any] = {
            "table": groups.table,
            "groups": groups,
            "exploratory": self.rotatable,
            "fixed": None,
        }
        if not self.is_stacked:
            return replace(self, item_models=item_models, **changes)
        other = self.with_same_people(**changes)
        vars(other).update({"items": self.items} if self.item_models else {})
        return other

    @property
    def linear(self) -> bool:
        return not self.item_models

    @property
    def has_regression(self) -> bool:
        return not self.linear and asks_for_regression(self.model)

    @property
    def two_stage(self) -> bool:
        """Whether the items are first scaled without the covariates, and then held."""
        return self.has_regression and self.fixed is None and self.model.two_stage

    @property
    def given_items(self) -> bool:
        """Whether a regression is estimated with the items held, and not together with them."""
        return self.has_regression and (self.fixed is not None or self.model.two_stage)

    @property
    def family(self) -> str:
        """Which algorithms are on offer."""
        return "linear" if self.linear else "regression" if self.has_regression else "items"

    @property
    def link(self) -> str:
        return "identity" if self.linear else self.item_models[0].link

    @property
    def model_name(self) -> str:
        names = {model.NAME for model in self.item_models}
        if len(names) == 1:
            return names.pop()
        return {"": "linear", "2pl graded": "graded", "pcm rasch": "rasch"}.get(" ".join(sorted(names)), "mixed")

    @property
    def rotatable(self) -> bool:
        """Whether the estimates can turn without changing the likelihood."""
        return self.exploratory and self.fixed is None

    @property
    def correlated(self) -> bool:
        """Whether any of the factors' correlations is estimated."""
        return bool(self.table.free_covariances.any())

    @property
    def pattern(self) -> Flags:
        return self.table.pattern

    @property
    def free(self) -> Flags:
        """Which entries of `Parameters.item_table` are estimated."""
        return self.table.items.free

    @cached_property
    def shiftable(self) -> Flags:
        return self.table.shiftable(np.ones((len(self.pattern), 1)) if self.linear else self.items.shifts)

    @cached_property
    def items(self) -> ItemSet:
        return ItemSet(self.item_models)

    @cached_property
    def patterns(self) -> Patterns:
        if self.is_stacked:
            return find_patterns_by_group(self.data)
        # Under a regression, people with the same answers have different priors.
        return find_patterns(self.data, collapse=not self.has_regression)

    @cached_property
    def slot_counts(self) -> Floats:
        """How many people gave each answer."""
        return self.patterns.slot_counts(self.items.offsets[-1])

    @cached_property
    def polychorics(self) -> Polychorics:
        """For starting values and warnings, so a sample of a large data set will do."""
        pairs_each = (len(self.patterns.slots) / len(self.patterns)) ** 2 / 2 + 1
        return polychorics(self.patterns.sample(max(5000, int(2e7 / pairs_each))), self.items.offsets)

    @cached_property
    def tiers(self) -> Tiers | None:
        """The general and specific factors, if the pattern has them. A grid needs one prior for everyone."""
        if self.linear or self.has_regression or self.factors < 3:
            return None
        return find_tiers(self.table, self.patterns, self.items.offsets)

    @property
    def dimensions(self) -> int:
        """Of a product grid. The specific factors of a bifactor pattern share one."""
        return self.factors if self.tiers is None else len(self.tiers.general) + 1

    @cached_property
    def predictors(self) -> Predictors:
        return build_predictors(self.data, self.model)

    def model_with(self, **options: Any) -> Model:
        return Model(**option_values(self.model) | options)

    def with_same_people(self, **changes: Any) -> "Problem":
        """For changes that leave the patterns and predictors as they are, since those are slow to make again."""
        changed = replace(self, **changes)
        vars(changed).update({name: vars(self)[name] for name in ("patterns", "predictors") if name in vars(self)})
        return changed

    def in_two_stages(self) -> "Problem":
        if self.given_items or not self.has_regression:
            return self
        return self.with_same_people(model=self.model_with(two_stage=True))

    def without_regression(self) -> "Problem":
        """The first stage."""
        latent = "auto" if self.model.latent == "estimated" else self.model.latent
        return replace(self, model=self.model_with(covariates=[], categorical=[], components=None, latent=latent))

    def holding_items(self, parameters: Parameters) -> "Problem":
        """The second stage."""
        correlated = self.correlated or self.exploratory or np.tril(parameters.covariance, -1).any()
        table = holding_items(parameters, free_population=True, correlated=bool(correlated))
        return self.with_same_people(table=table, fixed=parameters)

    @cached_property
    def by_person(self) -> "Problem":
        """With a pattern for each row, as E steps that give each person a prior of their own expect."""
        if self.has_regression:
            return self
        separate = replace(self)
        vars(separate)["patterns"] = find_patterns(self.data, collapse=False)
        return separate

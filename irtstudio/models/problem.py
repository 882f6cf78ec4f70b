"""A data set and a model, checked against each other: all that an algorithm needs to know."""

from dataclasses import dataclass, replace

import numpy as np

from irtstudio.arrays import Flags
from irtstudio.caching import cached_property
from irtstudio.data.dataset import DataSet
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError
from irtstudio.models.covariates import Predictors, build_predictors
from irtstudio.models.item_set import ItemSet
from irtstudio.models.items import ItemModel
from irtstudio.models.model import MOST_FACTORS, Model
from irtstudio.models.parameters import Parameters
from irtstudio.models.patterns import Patterns, find_patterns
from irtstudio.models.saved import SavedItems, item_model, read_saved_items
from irtstudio.models.structure import loading_pattern
from irtstudio.notices import Kind, Notice
from irtstudio.options import option_values


@dataclass(frozen=True, eq=False)
class Problem:
    data: DataSet  # holding only the items that the model uses
    model: Model  # a private copy; never changed
    family: str  # "items", "linear" or "regression"
    item_models: tuple[ItemModel, ...]  # empty for the linear model
    factor_names: tuple[str, ...]
    pattern: Flags  # items × factors: where a slope may differ from zero
    fixed: Parameters | None = None  # an earlier fit's, when the items are held there
    saved: SavedItems | None = None  # all of that fit's items, of which these data may hold only some

    @property
    def factors(self) -> int:
        return len(self.factor_names)

    @property
    def link(self) -> str:
        return self.item_models[0].link if self.item_models else "identity"

    @property
    def model_name(self) -> str:
        names = {model.NAME for model in self.item_models}
        if len(names) == 1:
            return names.pop()
        return {"": "linear", "2pl graded": "graded", "pcm rasch": "rasch"}.get(" ".join(sorted(names)), "mixed")

    @property
    def exploratory(self) -> bool:
        """Whether the factors are defined only up to a rotation."""
        if self.saved is not None:
            return self.factors > 1 and bool(self.saved.parameters.slopes.all())
        return self.factors > 1 and bool(self.pattern.all()) and not self.model.structure

    @property
    def correlated(self) -> bool:
        """Whether the factors' correlations are estimated."""
        return self.fixed is None and self.factors > 1 and not self.exploratory and not self.model.orthogonal

    @cached_property
    def fixed_slopes(self) -> Flags:
        """Items × factors: the slopes that are held at 1."""
        fixed = [model.FIXED_SLOPE for model in self.item_models] or [False] * len(self.pattern)
        return self.pattern & np.array(fixed)[:, None]

    @cached_property
    def free_variances(self) -> Flags:
        return np.any(self.fixed_slopes, axis=0) & (self.fixed is None and self.model.latent in ("auto", "estimated"))

    @cached_property
    def free(self) -> Flags:
        """Which entries of `Parameters.item_table` are estimated."""
        intercepts = self.items.used if self.item_models else np.ones((len(self.pattern), 1), bool)
        return np.hstack([self.pattern & ~self.fixed_slopes, intercepts]) & (self.fixed is None)

    @cached_property
    def items(self) -> ItemSet:
        return ItemSet(self.item_models)

    @cached_property
    def patterns(self) -> Patterns:
        # Under a regression, people with the same answers have different priors.
        return find_patterns(self.data, collapse=self.family != "regression")

    @cached_property
    def predictors(self) -> Predictors:
        return build_predictors(self.data, self.model)


def family_of(data: DataSet, model: Model) -> str:
    fixed = model.fixed_items
    if (fixed.get("model") if fixed else model.model) == "linear" or data.answers is None:
        return "linear"
    return "regression" if model.covariates or (fixed and model.latent == "estimated") else "items"


def _item_models(data: DataSet, model: Model) -> tuple[ItemModel, ...]:
    for name in model.item_models:
        if name not in data.items and name not in data.set_aside:
            raise InputError(f"A model was given for {name!r}, which is not among the items. Check its spelling.")
    return tuple(
        item_model(model.item_models.get(name, model.model), name, len(codes), model.link)
        for name, codes in zip(data.items, data.categories, strict=True)
    )


def _with_saved_items(data: DataSet, model: Model, family: str, saved: SavedItems) -> Problem:
    data = data.keep_items([name for name in saved.names if name in data.items], "not among the fixed items")
    if not data.items:
        raise InputError(f"The data hold none of the fixed items, {listing(saved.names)}. Rename their columns.")
    form = saved.only(data.items)
    if form.models and data.categories != form.categories:
        raise InputError("The answers are not coded as the fixed items expect. Read the data with those items' codes.")
    pattern = form.parameters.slopes != 0
    measured = pattern.any(axis=0)
    if unmeasured := [name for name, loaded in zip(saved.factor_names, measured, strict=True) if not loaded]:
        sentence = f"None of these items measures {listing(unmeasured)}, so those scores say little."
        data = replace(data, notes=(*data.notes, Notice(sentence, Kind.DATA, unmeasured)))
    return Problem(data, model, family, form.models, saved.factor_names, pattern, form.parameters, saved)


def _check_linear(data: DataSet, model: Model) -> None:
    if model.model not in ("auto", "linear"):
        raise InputError(f"The {model.model} model needs categorical answers. Choose the linear model for these data.")
    unsupported = ("covariates", "item_models", "slope_prior", "intercept_prior")
    if asked := [name for name in unsupported if getattr(model, name)] + ["latent"] * (model.latent == "histogram"):
        raise InputError(
            f"The linear model does not take the option {asked[0]}. Leave it out, or choose an item model."
        )


def define_problem(data: DataSet, model: Model) -> Problem:
    model = Model(**option_values(model))
    family = family_of(data, model)
    if family == "linear":
        _check_linear(data, model)
    if model.fixed_items is not None:
        return _with_saved_items(data, model, family, read_saved_items(model.fixed_items))
    if model.structure:
        names, pattern = loading_pattern(model.structure, data.items)
        if len(names) > MOST_FACTORS:
            raise InputError(f"The structure has {len(names)} factors; the most is {MOST_FACTORS}. Merge or drop some.")
        if model.factors not in (1, len(names)):
            raise InputError(
                f"{model.factors} factors were asked for, but the structure has {len(names)}. Give one or the other."
            )
        used = pattern.any(axis=1)
        data = data.keep_items([data.items[j] for j in np.flatnonzero(used)], "not in the structure")
        pattern = pattern[used]
    else:
        names = tuple(f"F{k + 1}" for k in range(model.factors))
        pattern = np.ones((len(data.items), model.factors), bool)
    return Problem(data, model, family, () if family == "linear" else _item_models(data, model), names, pattern)

"""Items and their parameters, read from an earlier fit's JSON."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from irtstudio.data.dataset import Code, Scoring
from irtstudio.data.scoring import checked_scoring
from irtstudio.errors import InputError
from irtstudio.models.items import ITEM_MODELS, ItemModel
from irtstudio.models.parameters import Histogram, Parameters

FORMAT = 1


@dataclass(frozen=True, eq=False)
class SavedItems:
    names: tuple[str, ...]
    categories: tuple[tuple[Code, ...], ...]  # empty for the linear model
    models: tuple[ItemModel, ...]  # empty for the linear model
    link: str
    factor_names: tuple[str, ...]
    parameters: Parameters
    scorings: dict[str, Scoring]

    def only(self, names: Sequence[str]) -> "SavedItems":
        """A short form: these items, on the same factors."""
        rows = [self.names.index(name) for name in names]
        models = tuple(self.models[j] for j in rows) if self.models else ()
        width = max((model.size for model in models), default=1)
        whole = self.parameters
        parameters = replace(
            whole,
            slopes=whole.slopes[rows],
            intercepts=whole.intercepts[rows, :width],
            uniqueness=None if whole.uniqueness is None else whole.uniqueness[rows],
        )
        categories = tuple(self.categories[j] for j in rows) if self.categories else ()
        return replace(self, names=tuple(names), categories=categories, models=models, parameters=parameters)


def item_model(name: str, item: str, categories: int, link: str) -> ItemModel:
    """The model called `name` for one item, or the reason why it cannot be used."""
    if name == "auto":
        name = "2pl" if categories == 2 else "graded"
    if name == "rasch" and categories > 2:
        name = "pcm"
    if name not in ITEM_MODELS:
        raise InputError(f"{name!r}, asked for {item}, is not an item model. Choose from {', '.join(ITEM_MODELS)}.")
    kind = ITEM_MODELS[name]
    if kind.BINARY_ONLY and categories > 2:
        raise InputError(
            f"The {name} model is for binary items, but {item} has {categories} categories. Choose graded or gpcm, "
            "for all items or for that one, or score the answers with a key."
        )
    if link not in kind.LINKS:
        raise InputError(
            f"The {kind.TITLE.lower()} model, asked for {item}, has no {link} form. "
            f"Choose the {kind.LINKS[0]} link, or the graded model."
        )
    return kind(categories, link)


def _read_intercepts(item: dict[str, Any], model: ItemModel) -> Any:
    intercepts = model.read(item)
    if intercepts.shape != (model.size,) or not model.is_valid(intercepts[None])[0]:
        raise InputError(
            f"The fixed item {item['name']} has parameters that do not suit its {model.categories} categories. "
            "It needs one intercept fewer than categories, falling for a graded item, and a guessing value below 1."
        )
    return intercepts


def _read(fit: dict[str, Any]) -> SavedItems:
    items, link, latent = fit["items"], fit.get("link", "logit"), fit.get("latent") or {}
    slopes = np.array([item["slopes"] for item in items], float)
    _, factors = slopes.shape
    categories, models, uniqueness = [], [], None
    if fit["model"] == "linear":
        intercepts = np.array([item["intercepts"] for item in items], float).reshape(len(items), 1)
        uniqueness = np.array([item["uniqueness"] for item in items], float)
    else:
        for item in items:
            categories.append(tuple(item.get("categories") or range(len(item["intercepts"]) + 1)))
            models.append(item_model(item.get("model", fit["model"]), item["name"], len(categories[-1]), link))
        intercepts = np.zeros((len(items), max(model.size for model in models)))
        for row, item, model in zip(intercepts, items, models, strict=True):
            row[: model.size] = _read_intercepts(item, model)
    mean = np.array(latent.get("mean", np.zeros(factors)), float).reshape(factors)
    # After a regression `covariance` is the residual one; people without covariates need the whole of it.
    covariance = np.array(latent.get("total_covariance", latent.get("covariance", np.eye(factors))), float)
    histogram = None
    if "histogram" in latent:
        histogram = Histogram(*(np.array(latent["histogram"][key], float) for key in Histogram._fields))
    parameters = Parameters(slopes, intercepts, mean, covariance.reshape(factors, factors), uniqueness, None, histogram)
    if not all(np.isfinite(values).all() for values in (parameters.item_table, mean, parameters.root)):
        raise ValueError("a parameter is not a finite number")
    factor_names = tuple(latent.get("names") or (f"F{k + 1}" for k in range(factors)))
    names = tuple(str(item["name"]) for item in items)
    scorings = {str(item["name"]): checked_scoring(item["scoring"]) for item in items if item.get("scoring")}
    return SavedItems(names, tuple(categories), tuple(models), link, factor_names, parameters, scorings)


def read_saved_items(fit: dict[str, Any]) -> SavedItems:
    remedy = "Give the JSON of an earlier fit: a model, a link, and items that each have a name, slopes and intercepts."
    try:
        if fit.get("format", FORMAT) > FORMAT:
            raise InputError("The fixed items were saved by a newer irtstudio. Upgrade to read them.")
        return _read(fit)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"The fixed items lack the key {error}. {remedy}") from None
    except (TypeError, ValueError, AttributeError, IndexError) as error:
        raise InputError(f"The fixed items cannot be read ({error}). {remedy}") from None

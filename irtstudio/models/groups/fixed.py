"""Groups on items that an earlier fit supplies."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from irtstudio.data.phrases import listing
from irtstudio.errors import InputError
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.models.saved import SavedItems, read_saved_items
from irtstudio.models.table import ParameterTable, holding_items
from irtstudio.notices import Kind


def saved_groups(fit: Mapping[str, Any]) -> dict[str, SavedItems]:
    """By name, from a fit's JSON; empty if it had none."""
    try:
        parts = {str(own["name"]): {"items": own["items"], "latent": own["latent"]} for own in fit.get("groups", ())}
    except (KeyError, TypeError):
        raise InputError(
            "The saved groups each need a name, items and latent. Give a file that --json wrote."
        ) from None
    return {name: read_saved_items(dict(fit) | part) for name, part in parts.items()}


def _own_parameters(pooled: Problem, name: str, saved: Mapping[str, SavedItems]) -> Parameters:
    if name not in saved:
        raise InputError(
            f"The fixed items were fitted to the groups {listing(saved)}, and these data have the group {name!r}. "
            "Rename it, or leave out --group to score everyone as the reference group.",
            Kind.GROUPS,
        )
    own, items = saved[name], pooled.data.items
    if not set(items) <= set(own.names) or own.only(items).categories != pooled.data.categories:
        raise InputError(
            f"The saved group {name!r} lacks some of these items or categories, so its people cannot be scored on "
            "them. Choose the items that every group has in full, or save a scalar fit.",
            Kind.GROUPS,
        )
    return own.only(items).parameters


def fixed_by_group(pooled: Problem) -> list[Parameters]:
    """A fit of groups gives each its own items and distribution. Any other gives all the same."""
    assert pooled.fixed is not None and pooled.data.groups is not None
    saved = saved_groups(pooled.model.fixed_items or {})
    return [_own_parameters(pooled, name, saved) if saved else pooled.fixed for name in pooled.data.groups.names]


def table_of_fixed_items(pooled: Problem, latent: str) -> ParameterTable:
    """Every group's distribution is estimated, unless the earlier fit has one for it."""
    estimated = latent == "estimated" or not (pooled.model.fixed_items or {}).get("groups")
    tables = []
    for own in fixed_by_group(pooled):
        correlated = pooled.exploratory or bool(np.tril(own.covariance, -1).any())
        tables.append(holding_items(own, estimated, correlated))
    return ParameterTable.stacked(tables)

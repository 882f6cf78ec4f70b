"""Whether each group's answers can determine what is its own."""

from dataclasses import replace

import numpy as np

from irtstudio.arrays import Flags, Integers, any_along
from irtstudio.errors import InputError
from irtstudio.models.groups.model import GroupModel
from irtstudio.models.identification import check_identified
from irtstudio.models.table import Block, ParameterTable
from irtstudio.notices import Kind


def _places(block: Block) -> Integers:
    """Each cell's parameter, or −1 where it is held."""
    places = np.full(block.free.shape, -1)
    places[block.free] = block.places
    return places


def _loose(pattern: Flags) -> Flags:
    """The factors that items with this pattern leave free to move."""
    if pattern[pattern.sum(axis=1) == 1].any(axis=0).all():  # each has an item of its own
        return np.zeros(pattern.shape[1], bool)
    slopes = pattern * np.random.default_rng(0).uniform(0.5, 1.5, pattern.shape)
    values, vectors = np.linalg.eigh(slopes.T @ slopes)
    return np.asarray(np.abs(vectors[:, values < 1e-9]).max(axis=1, initial=0) > 1e-4)


def _unlinked(groups: GroupModel, informative: Flags, wanted: Flags, columns: slice) -> Flags:
    """Groups × factors: those of `wanted` that no chain of shared items joins to a group that holds them."""
    table, (count, factors) = groups.asked, wanted.shape
    places = _places(table.items)[:, columns].reshape(count, informative.shape[1], -1)
    pattern = table.pattern.reshape(count, -1, factors)
    loose, known = wanted.copy(), np.zeros(table.items.size + 1, bool)
    known[-1] = True  # for what is held
    for _ in range(count):
        before = known.sum()
        for g in range(count):
            if loose[g].any():
                are_known = known[places[g]]
                links = informative[g] & (are_known.all(axis=1) if columns.start is None else are_known.any(axis=1))
                loose[g, wanted[g]] = _loose(pattern[g][np.ix_(links, wanted[g])])
            known[places[g][informative[g] & ~(pattern[g] & loose[g]).any(axis=1)]] = True
        if not loose.any() or known.sum() == before:
            break
    return loose


def unlinked_factors(groups: GroupModel, informative: Flags) -> Flags:
    """Groups × factors: where no items set the scale of a free mean or variance."""
    table, factors = groups.asked, groups.pooled.factors
    free_variances = np.linalg.diagonal(table.covariance.free)
    of_scale = _unlinked(groups, informative, free_variances, slice(None, factors))
    return of_scale | _unlinked(groups, informative, table.mean.free, slice(factors, factors + 1))


def _check_links(groups: GroupModel, informative: Flags) -> None:
    loose = unlinked_factors(groups, informative)
    if not loose.any():
        return
    pooled, names = groups.pooled, np.array(groups.pooled.factor_names)[loose.any(axis=0)]
    needed = f"at least {pooled.factors} items" if pooled.exploratory else "an item of each factor"
    remedy = "Free fewer items" if groups.free_items else "Leave those people out"
    raise InputError(
        f"Too few shared items put {groups.members.called(any_along(loose, 1))} on the reference group's scale for "
        f"{', '.join(names)}: {needed} must be equal across the groups, and answered in both. {remedy}, or fit "
        "--invariance configural.",
        Kind.UNIDENTIFIED,
        names,
    )


def _only(table: ParameterTable, items: Flags) -> ParameterTable:
    uniqueness = table.uniqueness.of_rows(items) if len(table.uniqueness.free) else table.uniqueness
    return replace(table, items=table.items.of_rows(items), uniqueness=uniqueness)


def _check_alone(groups: GroupModel, group: int, informative: Flags) -> None:
    """The model must stand on the items that vary in this group."""
    pooled = groups.pooled
    names = [name for name, kept in zip(pooled.data.items, informative, strict=True) if kept]
    models = tuple(model for model, kept in zip(pooled.item_models, informative, strict=False) if kept)
    data = groups.each[group].data.keep_items(names, "")
    try:
        check_identified(replace(pooled, data=data, item_models=models, table=_only(pooled.table, informative)))
    except InputError as error:
        where = groups.members.name_of(group)
        sentence = f"In {where}, only {len(names)} of the items have answers that vary. {error}"
        raise InputError(sentence, error.kind, error.items) from None


def _check_variation(groups: GroupModel) -> None:
    for g, own in enumerate(groups.each):
        values = own.data.numbers()[own.data.weights > 0]
        if (constant := np.fmax.reduce(values) == np.fmin.reduce(values)).any():
            name = own.data.items[constant.argmax()]
            raise InputError(
                f"In {groups.members.name_of(g)}, everyone has the same value of {name}, so "
                "its residual variance there would be zero. Leave that variable out, or merge the group with another.",
                Kind.GROUPS,
                [name],
            )


def check_groups_identified(groups: GroupModel, informative: Flags) -> None:
    """`informative` is groups × items: where there are answers to go by."""
    if groups.pooled.linear and groups.asked.uniqueness.size:
        _check_variation(groups)
    _check_links(groups, informative)
    if not groups.shares_scale:
        for g in np.flatnonzero(~informative.all(axis=1)).tolist():
            _check_alone(groups, g, informative[g])

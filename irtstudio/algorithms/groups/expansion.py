"""Parameter expansion with groups: free the reference's mean and scale, and fold them into all that is measured by it.

EM is slowest in these directions, and the more so the smaller the reference group's share of the people. Groups that
do not share its origin or its scale are their own reference for it.
"""

from dataclasses import replace

import numpy as np

from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.models.groups.model import GroupModel
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters

SMALL = 1e-5  # a step that gives a direction by differences


def _groups(layout: Layout) -> GroupModel:
    assert layout.problem.groups is not None
    return layout.problem.groups


def _anchors(groups: GroupModel, shared: bool) -> Integers:
    return np.arange(len(groups)) * (not shared)


def _movable(groups: GroupModel) -> tuple[Flags, Flags]:
    """The factors that can be stretched, and shifted. An edited table may tie anything, so it has none."""
    pooled, is_standard = groups.pooled, groups.invariance is not None
    return pooled.table.scalable & ~pooled.table.free_variances & is_standard, pooled.shiftable & is_standard


def _expanded(layout: Layout, parameters: Parameters, stretch: Floats, shift: Floats) -> Parameters:
    """On factors θ* with θ = stretch·θ* + shift in each group, and with whatever is held put back."""
    slopes, inverse = parameters.by_group(parameters.slopes), np.linalg.inv(stretch)
    moved = replace(
        parameters,
        slopes=(slopes @ stretch).reshape(parameters.slopes.shape),
        intercepts=parameters.intercepts + layout.problem.items.shifts * (slopes @ shift[..., None]).reshape(-1, 1),
        mean=(inverse @ (parameters.mean - shift)[..., None])[..., 0],
        covariance=inverse @ parameters.covariance @ inverse.mT,
    )
    return layout.unpack(layout.pack(moved), moved)


def expanded_by_moments(
    layout: Layout, parameters: Parameters, drawn_at: Parameters, first: Floats, second: Floats, gain: float
) -> Parameters:
    """`first` and `second` are each group's Σ z and Σ z·z′ at `drawn_at`."""
    groups, root, eye = _groups(layout), drawn_at.root, np.eye(layout.problem.factors)
    scalable, shiftable = _movable(groups)
    shift = (root @ first[..., None])[..., 0] / groups.weights[:, None] * shiftable.all()
    by_stretch = np.linalg.solve(root.mT, (second / groups.weights[:, None, None] - eye) @ root.mT)
    if layout.problem.exploratory:
        change = (by_stretch + by_stretch.mT) / 4 * scalable.all()
    else:
        information = eye + drawn_at.covariance * np.linalg.inv(drawn_at.covariance) * np.outer(scalable, scalable)
        change = eye * np.linalg.solve(information, (np.linalg.diagonal(by_stretch) * scalable)[..., None])
    stretch = eye + gain * change.clip(-0.25, 0.25)[_anchors(groups, groups.shares_scale)]
    return _expanded(layout, parameters, stretch, gain * shift[_anchors(groups, groups.shares_origin)])


def _owners(layout: Layout) -> Integers:
    """For each entry of the vector, a group that it belongs to. Only the items' are told apart."""
    owners, block = np.zeros(layout.size, int), layout.items
    owners[block.places] = np.nonzero(block.free)[0] // len(_groups(layout).pooled.data.items)
    return owners


def _stretches(layout: Layout, scalable: Flags) -> list[Floats]:
    """Symmetric matrices, about each of which one person's factors would give the information 1."""
    units = np.eye(layout.problem.factors)
    found = [np.outer(units[k], units[k]) / np.sqrt(2) for k in np.flatnonzero(scalable)]
    if layout.problem.exploratory and scalable.all():
        pairs = [np.outer(units[k], units[h]) for k, h in np.transpose(np.tril_indices(len(units), -1))]
        found += [(pair + pair.T) / 2 for pair in pairs]
    return found


class Expansion:
    """The linear map from a gradient to the step that expansion adds to EM's, both in the layout's vector."""

    def __init__(self, layout: Layout, parameters: Parameters) -> None:
        groups, vector = _groups(layout), layout.pack(parameters)
        (scalable, shiftable), owners = _movable(groups), _owners(layout)
        still, unmoved = np.tile(np.eye(layout.problem.factors), (len(groups), 1, 1)), 0 * parameters.mean
        self._weights = groups.weights
        self._directions: list[tuple[Floats, Integers]] = []  # each with the group that anchors each of its entries

        def add(stretch: Floats, shift: Floats, shared: bool) -> None:
            direction = (layout.pack(_expanded(layout, parameters, stretch, shift)) - vector) / SMALL
            self._directions.append((direction, owners * (not shared)))

        for change in _stretches(layout, scalable):
            add(still + SMALL * change, unmoved, groups.shares_scale)
        roots = parameters.root[_anchors(groups, groups.shares_origin)]
        for k in range(layout.problem.factors * shiftable.all()):
            add(still, SMALL * roots[..., k], groups.shares_origin)

    def __call__(self, gradient: Floats) -> Floats:
        step = np.zeros(len(gradient))
        for direction, anchors in self._directions:
            lengths = np.bincount(anchors, direction * gradient, len(self._weights)) / self._weights
            step += direction * lengths[anchors]
        return step

"""Which items to trust as anchors, and when to say that none can be."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.groups.dif_tests import LEVEL, DifTests, adjusted
from irtstudio.analysis.groups.refitting import Refitter
from irtstudio.analysis.groups.sampling import ROUGH, invertible_information
from irtstudio.analysis.groups.screening import ScoreTest, Screen, purify
from irtstudio.analysis.information.inverse import NotPositiveDefiniteError
from irtstudio.analysis.information.sampling import WithheldError
from irtstudio.analysis.rotation import Rotated
from irtstudio.arrays import Flags, Floats
from irtstudio.caching import cached_property
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError
from irtstudio.models.groups.defining import invariance_model, item_flags
from irtstudio.models.groups.gaps import answered_categories
from irtstudio.notices import Kind, Notice

FEWEST_ANCHORS = 2  # on a factor, so that each can be tested against another
LEAST_SHARE = 1 / 3  # of a factor's items stay anchors
NOT_SCREENED = ScoreTest(np.nan, 0, 1.0)


@dataclass(frozen=True, eq=False)
class Anchoring:
    """What the scalar fit says, before the likelihood ratios."""

    rule: str  # "auto", "all" or "named"
    free_items: tuple[str, ...]  # that the user kept from being anchors
    freed: Flags  # the items with parameters for each group
    comparable: Flags  # those that the reference and another group answered
    scales: Flags  # items × factors: the items that measure each
    screen: Screen | None
    may_free: Callable[[Flags], bool]  # whether enough anchors would be left
    notes: tuple[Notice, ...]
    scalar: Refitter

    @cached_property
    def scores(self) -> list[ScoreTest]:
        return self.screen.tests(self.freed) if self.screen else [NOT_SCREENED] * len(self.freed)


def _scales(estimate: Estimate, rotated: Rotated) -> Flags:
    if estimate.problem.exploratory:
        return np.asarray(rotated.main_factors[:, None] == np.arange(estimate.problem.factors))
    return estimate.problem.pattern


def _screen(scalar: Estimate, refitter: Refitter, is_needed: bool) -> tuple[Screen | None, list[Notice]]:
    try:
        return Screen(invertible_information(scalar, effort=ROUGH), refitter.item_gradients()), []
    except (WithheldError, NotPositiveDefiniteError) as error:
        reason = str(error) if isinstance(error, WithheldError) else "the information is not positive definite."
        if is_needed:
            remedy = "" if scalar.problem.data.is_complex_sample else " Or name the anchors, or take all."
            raise InputError(f"The items cannot be screened: {reason}{remedy}", Kind.GROUPS) from None
        return None, [Notice(f"There are no score tests: {reason}", Kind.GROUPS)]


def choose_anchors(scalar: Estimate, rotated: Rotated, anchors: str | Sequence[str], free: Sequence[str]) -> Anchoring:
    """`scalar` has no free items; `free` are those that the user keeps from being anchors."""
    assert scalar.problem.groups is not None
    pooled, rule = scalar.problem.groups.pooled, anchors if isinstance(anchors, str) else "named"
    seen = answered_categories(pooled).any(axis=2)
    comparable, scales = np.asarray(seen.sum(axis=0) > 1), _scales(scalar, rotated)
    refitter = Refitter(scalar, scalar.parameters.stacked)
    screen, notes = _screen(scalar, refitter, rule == "auto" or pooled.data.is_complex_sample)
    sizes = (scales & comparable[:, None]).sum(axis=0)
    fewest = np.minimum([max(FEWEST_ANCHORS, ceil(LEAST_SHARE * size)) for size in sizes], sizes)

    def may_free(freed: Flags) -> bool:
        left = comparable & ~freed
        if (scales[left].sum(axis=0) < fewest).any() or (pooled.exploratory and left.sum() <= pooled.factors):
            return False
        try:
            invariance_model(pooled, "scalar", np.array(pooled.data.items)[freed].tolist())
        except InputError:
            return False
        return True

    freed = item_flags(pooled, free, "free items")
    if rule == "named":
        freed = ~item_flags(pooled, anchors, "anchors") & comparable
    elif screen and rule == "auto":
        freed = purify(screen, freed, may_free)
    return Anchoring(rule, tuple(free), freed, comparable, scales, screen, may_free, tuple(notes), refitter)


def revised(anchoring: Anchoring, tests: DifTests) -> Anchoring:
    """Far from the scalar fit a score test can be badly wrong, so the likelihood ratios have the last word.

    The worst flagged anchor is set aside. If there is none, the items that agree with the anchors become anchors.
    """
    if anchoring.rule != "auto":
        return anchoring
    table, freed, places = tests.table, anchoring.freed, np.arange(len(anchoring.freed))
    p, chi2 = table["p"].to_numpy(), table["chi2"].to_numpy()
    failing = np.flatnonzero(table["flagged"].to_numpy() & ~freed)
    for item in sorted(failing, key=lambda j: (p[j], -chi2[j])):
        if anchoring.may_free(freed | (places == item)):
            return replace(anchoring, freed=freed | (places == item))
    agreeing = (p > LEVEL) & ~np.isin(tests.items, anchoring.free_items)
    return replace(anchoring, freed=freed & ~agreeing)


def on_trust(anchoring: Anchoring, flagged: Flags, items: Floats, factors: Sequence[str]) -> list[Notice]:
    """Anchors are found by what most items agree on, which fails once most differ."""
    is_anchor, scales = ~anchoring.freed & anchoring.comparable, anchoring.scales & anchoring.comparable[:, None]
    if anchoring.rule == "all":
        sentence = (
            "Every other item served as an anchor, flagged or not. Where biased items lean one way, sound ones then "
            "seem to lean the other: confirm these flags with automatic anchors."
        )
        return [Notice(sentence, Kind.UNTRUSTED_ANCHORS)] * bool(flagged.sum() > 1)
    if anchoring.rule == "named":
        failing = adjusted(np.where(is_anchor, [test.p for test in anchoring.scores], np.nan)) < LEVEL
        failing &= ~scales[:, (scales & is_anchor[:, None]).sum(axis=0) < 2].any(axis=1)  # it has none to differ from
        sentence = (
            f"The anchors do not agree among themselves: by score tests, {listing(items[failing])} differ from the "
            "others. Every result here rests on them, so name other anchors, or let them be chosen."
        )
        return [Notice(sentence, Kind.UNTRUSTED_ANCHORS, items[failing])] * bool(failing.any())
    differing, sizes = scales[flagged].sum(axis=0), scales.sum(axis=0)
    doubtful = (2 * differing >= sizes.clip(1)) | (scales[flagged & is_anchor].sum(axis=0) > 0) & (
        3 * differing >= sizes
    )
    counts = [
        f"{differing[k]} of {sizes[k]}" + f" on {factors[k]}" * (len(factors) > 1)
        for k in np.flatnonzero(doubtful).tolist()
    ]
    sentence = (
        f"Too many items differ ({listing(counts)}) for any anchor to be trusted. Which items are flagged, and the "
        "groups' means, depend on the anchors: name some that you trust on other grounds, and go by the effect sizes."
    )
    if counts:
        return [Notice(sentence, Kind.UNTRUSTED_ANCHORS)]
    stuck = items[flagged & is_anchor]
    sentence = (
        f"No set of anchors was found that all agree: {listing(stuck)} had to serve though flagged. Name anchors that "
        "you trust on other grounds."
    )
    return [Notice(sentence, Kind.UNTRUSTED_ANCHORS, stuck)] * bool(len(stuck))

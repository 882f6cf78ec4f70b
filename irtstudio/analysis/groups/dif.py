"""Differential item functioning: which items to trust as anchors, and each item's test against them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.groups.dif_tests import LEVEL, DifTests, adjusted
from irtstudio.analysis.groups.effects import curves_on_factors, item_effect
from irtstudio.analysis.groups.refitting import Refitter, Top
from irtstudio.analysis.groups.sampling import ROUGH, invertible_information
from irtstudio.analysis.groups.screening import ScoreTest, Screen, purify
from irtstudio.analysis.information.inverse import NotPositiveDefiniteError
from irtstudio.analysis.information.sampling import WithheldError
from irtstudio.analysis.rotation import Rotated
from irtstudio.arrays import Flags, Floats, any_along
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError
from irtstudio.models.groups.defining import invariance_model, item_flags
from irtstudio.models.groups.gaps import answered_categories
from irtstudio.models.parameters import Parameters
from irtstudio.models.priors import priors_in_force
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
    scores: list[ScoreTest]
    notes: tuple[Notice, ...]
    scalar: Refitter


class ItemTest(NamedTuple):
    chi2: float
    df: float
    free: Top | None  # the model in which it has parameters for each group
    reached: bool = True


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
    scores = screen.tests(freed) if screen else [NOT_SCREENED] * len(freed)
    return Anchoring(rule, tuple(free), freed, comparable, scales, scores, tuple(notes), refitter)


def _likelihood_ratio(refitter: Refitter, freed: Flags, item: int) -> ItemTest:
    try:
        other = refitter.freeing(freed ^ (np.arange(len(freed)) == item))
    except InputError:  # the groups' link rests on this item
        return ItemTest(np.nan, np.nan, None)
    free, tied = (refitter.top, other) if freed[item] else (other, refitter.top)
    df = free.groups.table.size - tied.groups.table.size
    if df <= 0:
        return ItemTest(np.nan, np.nan, None)
    return ItemTest(max(2 * (free.log_likelihood - tied.log_likelihood), 0.0), df, free, free.reached and tied.reached)


def _own_curves(fitted: Top, tests: Sequence[ItemTest]) -> Parameters:
    """A stack with each item as it is when free."""
    table = fitted.stack.by_group(fitted.stack.item_table)
    for j, test in enumerate(tests):
        if test.free:
            table[:, j] = test.free.stack.by_group(test.free.stack.item_table)[:, j]
    return fitted.stack.with_item_table(table.reshape(-1, table.shape[2]))


def _effects(top: Top | None, item: int, seen: Flags) -> Floats:
    """Groups after the reference × signed and unsigned. A group that never saw the item has none."""
    found = np.full((len(seen) - 1, 2), np.nan)
    for g in np.flatnonzero(seen[1:] & seen[0]).tolist() if top else ():
        assert top is not None
        found[g] = item_effect(top.groups.pooled, top.stack, g + 1, item)
    return found


def _on_trust(anchoring: Anchoring, flagged: Flags, items: Floats, factors: Sequence[str]) -> list[Notice]:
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
    return [Notice(sentence, Kind.UNTRUSTED_ANCHORS)] * bool(counts)


def _on_tests(anchored: Estimate, anchoring: Anchoring, tests: Sequence[ItemTest]) -> list[Notice]:
    items, problem = np.array(anchored.problem.data.items), anchored.problem
    is_named = ~anchoring.freed & (anchoring.rule == "named")
    untested = np.isnan([test.chi2 for test in tests]) & ~is_named
    cases = (
        (~anchoring.comparable, "Only one group answered {}, so there is nothing to compare."),
        (untested & anchoring.comparable, "There is no test of {}: it links the groups, or has too few answers."),
        (~np.array([test.reached for test in tests]), "The refit of {} did not settle, so its χ² is provisional."),
    )
    found = [Notice(text.format(listing(items[own])), Kind.GROUPS, items[own]) for own, text in cases if own.any()]
    if not anchored.converged:
        found.append(Notice("The fit on the anchors is not at its maximum, so the tests are provisional.", Kind.GROUPS))
    if priors_in_force(problem):
        found.append(
            Notice("The fits are posterior modes, so the likelihood-ratio tests are approximate.", Kind.GROUPS)
        )
    return found


def tests_of_items(
    anchored: Estimate, rotated: Rotated, anchoring: Anchoring, tested: Callable[[int], None] = lambda count: None
) -> DifTests:
    """`anchored` is the fit that frees what `anchoring` does. `tested` is told how many items are done."""
    problem, freed = anchored.problem, anchoring.freed
    refitter = Refitter(anchored, anchoring.scalar.top.stack) if freed.any() else anchoring.scalar
    tests = []
    for j in range(len(freed)):
        is_tested = anchoring.comparable[j] and (freed[j] or anchoring.rule != "named")
        tests.append(_likelihood_ratio(refitter, freed, j) if is_tested else ItemTest(np.nan, np.nan, None))
        tested(j + 1)
    design_effects = np.array([test.design_effect for test in anchoring.scores])
    chi2, df = np.array([test.chi2 for test in tests]) / design_effects, np.array([test.df for test in tests], float)
    seen, items = any_along(answered_categories(refitter.top.groups.pooled), 2), np.array(problem.data.items)
    in_test = [_effects(refitter.top, j, seen[:, j])[:, 0] * freed[j] for j in range(len(freed))]
    flagged = adjusted(chdtrc(df, chi2)) < LEVEL
    return DifTests(
        column=refitter.top.groups.members.column,
        groups=refitter.top.groups.names,
        items=problem.data.items,
        factors=rotated.names,
        rule=anchoring.rule,
        free_items=anchoring.free_items,
        is_anchor=~freed & anchoring.comparable,
        is_scaled=problem.data.is_complex_sample,
        chi2=chi2,
        df=df,
        score_chi2=np.array([test.chi2 if test.df else np.nan for test in anchoring.scores]),
        item_effects=np.array([_effects(test.free, j, seen[:, j]) for j, test in enumerate(tests)]),
        effects_in_test=np.nan_to_num(in_test),
        main_factors=rotated.main_factors,
        curves=curves_on_factors(problem, rotated, _own_curves(refitter.top, tests), refitter.top.stack, seen),
        warnings=(
            *_on_trust(anchoring, flagged, items, rotated.names),
            *anchoring.notes,
            *_on_tests(anchored, anchoring, tests),
        ),
    )

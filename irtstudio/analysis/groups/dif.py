"""Differential item functioning: each item's test against the anchors."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.groups.anchors import Anchoring, on_trust
from irtstudio.analysis.groups.dif_tests import LEVEL, DifTests, adjusted
from irtstudio.analysis.groups.effects import curves_on_factors, item_effect
from irtstudio.analysis.groups.refitting import Refitter, Top
from irtstudio.analysis.rotation import Rotated
from irtstudio.analysis.rotation.rotated import SALIENT, is_salient
from irtstudio.arrays import Flags, Floats, any_along
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError
from irtstudio.models.groups.gaps import answered_categories
from irtstudio.models.parameters import Parameters
from irtstudio.models.priors import priors_in_force
from irtstudio.notices import Kind, Notice


class ItemTest(NamedTuple):
    chi2: float
    df: float
    free: Top | None  # the model in which it has parameters for each group
    reached: bool = True


def _likelihood_ratio(refitter: Refitter, freed: Flags, item: int, seen: Flags) -> ItemTest:
    """`seen` marks the groups that answered it. A parameter that a group's answers drive to a limit still counts."""
    try:
        other = refitter.freeing(freed ^ (np.arange(len(freed)) == item))
    except InputError:  # the groups' link rests on this item
        return ItemTest(np.nan, np.nan, None)
    free, tied = (refitter.top, other) if freed[item] else (other, refitter.top)
    df = (free.groups.asked.size - tied.groups.asked.size) // (len(seen) - 1) * (seen.sum() - 1)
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


def _on_tests(anchored: Estimate, anchoring: Anchoring, tests: Sequence[ItemTest]) -> list[Notice]:
    items, problem = np.array(anchored.problem.data.items), anchored.problem
    is_named = ~anchoring.freed & (anchoring.rule == "named")
    untested = np.isnan([test.chi2 for test in tests]) & ~is_named
    cases = (
        (~anchoring.comparable, "Only one group answered {}, so there is nothing to compare."),
        (untested & anchoring.comparable, "There is no test of {}: it links the groups, or has no free parameter."),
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


def _on_directions(anchored: Estimate, rotated: Rotated) -> list[Notice]:
    """In a sum, such items undo each other's bias."""
    main, items = rotated.main_factors, np.array(anchored.problem.data.items)
    loadings = rotated.loadings[np.arange(len(main)), main]
    signs = np.sign(loadings) * is_salient(loadings, SALIENT)
    usual = np.where(np.bincount(main, signs) < 0, -1, 1)[main]
    opposed = items[signs == -usual]
    sentence = (
        f"These items run against the others of their factor: {listing(opposed, 30)}. Each item's test holds, but the "
        "effect on the whole test adds the answers as they are coded. For that of a real sum score, give them to "
        "--reverse."
    )
    return [Notice(sentence, Kind.GROUPS, opposed)] * bool(len(opposed))


def tests_of_items(
    anchored: Estimate, rotated: Rotated, anchoring: Anchoring, tested: Callable[[int], None] = lambda count: None
) -> DifTests:
    """`anchored` is the fit that frees what `anchoring` does. `tested` is told how many items are done."""
    problem, freed = anchored.problem, anchoring.freed
    refitter = Refitter(anchored, anchoring.scalar.top.stack) if freed.any() else anchoring.scalar
    seen, items = any_along(answered_categories(refitter.top.groups.pooled), 2), np.array(problem.data.items)
    tests = []
    for j in range(len(freed)):
        is_tested = anchoring.comparable[j] and (freed[j] or anchoring.rule != "named")
        tests.append(_likelihood_ratio(refitter, freed, j, seen[:, j]) if is_tested else ItemTest(np.nan, np.nan, None))
        tested(j + 1)
    design_effects = np.array([test.design_effect for test in anchoring.scores])
    chi2, df = np.array([test.chi2 for test in tests]) / design_effects, np.array([test.df for test in tests], float)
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
            *on_trust(anchoring, flagged, items, rotated.names),
            *anchoring.notes,
            *_on_tests(anchored, anchoring, tests),
            *_on_directions(anchored, rotated),
        ),
    )

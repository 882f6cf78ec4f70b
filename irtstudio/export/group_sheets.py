"""The tables of a fit of groups, and of the tests of invariance and of item bias that go with it."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from irtstudio.export.presentation import Mark, Presentation, item_order
from irtstudio.export.sheet import Sheet, sentences
from irtstudio.runs.fit import Fit
from irtstudio.runs.frames import item_parameters

if TYPE_CHECKING:
    from irtstudio.analysis.groups.dif_tests import DifTests
    from irtstudio.analysis.groups.invariance import InvarianceTests
    from irtstudio.analysis.groups.results import GroupResults


def _in_words(flags: pd.Series, otherwise: str = "") -> pd.Series:
    return flags.map({True: "yes", False: otherwise})


def _invariance(tests: "InvarianceTests") -> Sheet:
    table = tests.table.assign(converged=_in_words(tests.table["converged"], "no"))
    return Sheet("Invariance", table, note=sentences(tests.reading, *tests.notes))


def _dif(tests: "DifTests", presentation: Presentation) -> list[Sheet]:
    table, has_many = tests.table, len(tests.groups) > 2
    marks, legend = {}, ""
    if presentation.salient is not None:
        marks = {table.columns.get_loc("effect"): np.where(table["flagged"], Mark.BOLD, Mark.PLAIN)}
        legend = "The effects of flagged items are in bold."
    table = table.assign(flagged=_in_words(table["flagged"]), anchor=_in_words(table["anchor"]))
    note = sentences(tests.reading, *tests.notes, *tests.warnings)
    against = f"In score points, against {tests.name_of(tests.groups[0])}."
    by_item = Sheet("DIF effects by group", tests.effects.stack().to_frame("effect"), note=against)
    return [
        Sheet("DIF", table if has_many else table.drop(columns="group"), {}, note, marks, legend),
        *[by_item] * has_many,
        Sheet("DIF in the whole test", tests.test_effects.stack().to_frame("effect"), note=against),
    ]


def _distributions(results: "GroupResults") -> Sheet:
    table = results.table.dropna(axis=1, how="all").astype({"people": int})
    held = "A value without an interval was held." * ("mean_se" in table or "variance_se" in table)
    return Sheet("Groups", table, note=sentences(*results.notes, held))


def _loadings(fit: Fit, results: "GroupResults", presentation: Presentation) -> list[Sheet]:
    problem, factors = fit.estimate.problem, len(fit.rotated.names)
    assert problem.groups is not None
    values = results.loadings.to_numpy().reshape(len(problem.pattern), factors, -1)
    order = item_order(fit, presentation.sort)
    values = np.where(problem.groups.pooled.pattern[..., None], values, np.nan)[order].transpose(0, 2, 1)
    index = pd.MultiIndex.from_product([fit.loadings.index[order], results.names], names=["item", "group"])
    frame = pd.DataFrame(values.reshape(-1, factors), index, list(fit.rotated.names))
    correlations = results.factor_correlations
    return [
        Sheet("Loadings by group", frame, note="Standardised within each group."),
        Sheet("Congruences", results.congruences, note="Tucker's coefficients, against the reference group."),
        *[Sheet("Correlations by group", correlations)] * (factors > 1 and correlations.notna().all(axis=None)),
    ]


def _own_parameters(fit: Fit) -> list[Sheet]:
    """Of the items that the groups do not share in full."""
    groups, stack = fit.estimate.problem.groups, fit.estimate.parameters.stacked
    assert groups is not None
    reported = groups.reported(stack)
    cells = stack.by_group(reported.item_table)
    differs = (cells != cells[0]).any(axis=(0, 2)) | fit.estimate.problem.linear
    if not differs.any():
        return []
    each = [item_parameters(own, reported.of_group(g), fit.rotated)[differs] for g, own in enumerate(groups.each)]
    frame = pd.concat(each, keys=groups.names, names=["group"]).swaplevel()
    by_item = np.arange(len(frame)).reshape(len(groups), -1).T.ravel()
    frame = frame.iloc[by_item].drop(columns=["model", "categories", "scoring"], errors="ignore")
    note = "For the items that differ between the groups. A blank has no estimate in that group."
    return [Sheet("Item parameters by group", frame, note=note)]


def group_sheets(fit: Fit, se: bool | str, presentation: Presentation) -> list[Sheet]:
    results = fit.groups(se)
    return [
        *([_invariance(fit.invariance_tests)] if fit.invariance_tests else []),
        _distributions(results),
        *(_dif(fit.dif_tests, presentation) if fit.dif_tests else []),
        *_loadings(fit, results, presentation),
        *_own_parameters(fit),
    ]

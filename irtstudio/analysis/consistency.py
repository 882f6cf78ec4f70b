"""How reliable each scale's sum is: McDonald's omega from the loadings, and Cronbach's alpha from the answers."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.rotation import Rotated
from irtstudio.arrays import Flags, Floats, any_along
from irtstudio.data.dataset import DataSet
from irtstudio.data.phrases import listing


@dataclass(frozen=True, eq=False, repr=False)
class Consistency:
    table: pd.DataFrame  # a row for each scale
    items: (
        pd.DataFrame
    )  # each item's `scale`, whether it is `reversed` there, and its corrected `item_total` correlation
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(float_format="{:.3f}".format, na_rep=""), "", *self.notes])

    def _repr_html_(self) -> str:
        return self.table.to_html(float_format="{:.3f}".format, na_rep="") + f"<p>{escape(' '.join(self.notes))}</p>"


def _covariance(data: DataSet) -> Floats:
    """Each from those who answered both items; NaN where nobody did."""
    if data.moments is not None:
        return data.moments.covariance
    given, values = 1.0 * data.given(), np.nan_to_num(data.numbers())
    values -= given * (data.weights @ values / np.maximum(data.weights @ given, 1e-300))
    together = (given.T * data.weights) @ given
    together[together == 0] = np.nan
    means = (values.T * data.weights) @ given / together
    return (values.T * data.weights) @ values / together - means * means.T


def _keys(rotated: Rotated, members: Flags, factor: int) -> Floats:
    """The sign with which each item enters the sum; 0 for the others."""
    return np.where(rotated.structure[:, factor] < 0, -1.0, 1.0) * members


def _alpha(covariance: Floats, keys: Floats) -> float:
    own, count = np.flatnonzero(keys), np.count_nonzero(keys)
    signed = (covariance * np.outer(keys, keys))[np.ix_(own, own)]
    return float(count / (count - 1) * (1 - np.trace(signed) / signed.sum())) if count > 1 else np.nan


def _item_totals(covariance: Floats, keys: Floats) -> Floats:
    own = np.flatnonzero(keys)
    signed = (covariance * np.outer(keys, keys))[np.ix_(own, own)]
    with_sum, variances = signed.sum(axis=1), np.diag(signed)
    of_rest = signed.sum() - 2 * with_sum + variances
    return (with_sum - variances) / np.sqrt(np.where(variances * of_rest > 1e-12, variances * of_rest, np.nan))


def _omegas(rotated: Rotated, keys: Floats, factor: int) -> dict[str, float]:
    sums, members = keys @ rotated.loadings, keys != 0
    common = float(sums @ rotated.correlations @ sums)
    total = common + float((1 - rotated.communalities)[members].sum())
    if (general := rotated.general_factor) is None or len(sums) == 1:
        return {"omega": common / total}
    return {
        "omega": common / total,
        "omega_hierarchical": sums[general] ** 2 / total,
        "omega_specific": np.nan if factor == general else sums[factor] ** 2 / total,
        "ecv": (rotated.loadings[members, general] ** 2).sum() / rotated.communalities[members].sum(),
    }


def _scales(estimate: Estimate, rotated: Rotated) -> dict[str, tuple[int, Floats]]:
    """Each one's factor and keys. A general factor's scale is all the items, and it keys the others' too."""
    general, every = rotated.general_factor, any_along(rotated.loadings, 1)
    if len(rotated.names) == 1:
        return {rotated.names[0]: (0, _keys(rotated, every, 0))}
    scales = {} if general is None else {rotated.names[general]: (general, _keys(rotated, every, general))}
    for k, name in enumerate(rotated.names):
        members = every & (
            rotated.main_factors == k if estimate.problem.exploratory else estimate.problem.pattern[:, k]
        )
        if k != general and members.any():
            scales[name] = k, _keys(rotated, members, k if general is None else general)
    return scales


def _notes(estimate: Estimate, rotated: Rotated, reversed_items: list[str]) -> tuple[str, ...]:
    problem = estimate.problem
    has_gaps = not problem.data.given()[~problem.data.empty_rows].all()
    said = {
        "A scale is the items that load most on a factor.": problem.exploratory,
        f"These items are counted in reverse: {listing(reversed_items, 30)}.": reversed_items,
        "Omega is that of the continuous responses behind the answers, and so is higher than the reliability of their "
        "sum, above all with few categories. Alpha is that of the answers themselves.": problem.item_models,
        "Alpha and the item-total correlations use everyone who answered each pair of items.": has_gaps,
        "These figures are for the reference group.": problem.groups,
        "The general factor correlates with the others, so its shares are not separate from theirs.": (
            rotated.general_factor is not None
            and len(rotated.names) > 1
            and np.abs(np.delete(rotated.correlations[rotated.general_factor], rotated.general_factor)).max() > 1e-6
        ),
        "The estimates are not at the maximum, so omega is provisional.": not estimate.converged,
    }
    return tuple(sentence for sentence, applies in said.items() if applies)


def consistency(estimate: Estimate, rotated: Rotated) -> Consistency:
    problem = estimate.problem
    covariance = _covariance(problem.groups.each[0].data if problem.groups else problem.data)
    rows, parts, items = {}, [], np.array(problem.data.items)
    for name, (factor, keys) in _scales(estimate, rotated).items():
        rows[name] = {"items": np.count_nonzero(keys), "alpha": _alpha(covariance, keys)} | _omegas(
            rotated, keys, factor
        )
        own = {"scale": name, "reversed": keys[keys != 0] < 0, "item_total": _item_totals(covariance, keys)}
        parts.append(pd.DataFrame(own, pd.Index(items[keys != 0], name="item")))
    by_item = pd.concat(parts)
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("scale")
    return Consistency(table, by_item, _notes(estimate, rotated, list(by_item.index[by_item["reversed"]].unique())))

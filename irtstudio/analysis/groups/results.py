"""The groups side by side: their factors' means and variances, and their loadings."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.recovery import Z_95
from irtstudio.analysis.rotation import Rotated
from irtstudio.analysis.rotation.of_fit import loadings_on
from irtstudio.analysis.standard_errors import StandardErrors
from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.models.groups.model import GroupModel
from irtstudio.models.groups.rows import group_table_frame


def _congruences(one: Floats, other: Floats) -> Floats:
    """Tucker's coefficient for each column, over the items that both have."""
    one, other = np.nan_to_num(one + 0 * other), np.nan_to_num(other + 0 * one)
    return (one * other).sum(axis=0) / np.sqrt((one**2).sum(axis=0) * (other**2).sum(axis=0)).clip(1e-300)


@dataclass(frozen=True, eq=False, repr=False)
class GroupResults:
    """`estimate`, `rotated` and `errors` are internal."""

    estimate: Estimate
    rotated: Rotated
    errors: StandardErrors | None

    @property
    def _groups(self) -> GroupModel:
        assert self.estimate.problem.groups is not None
        return self.estimate.problem.groups

    @property
    def column(self) -> str:
        """That which says who is in each group."""
        return self._groups.members.column

    @property
    def names(self) -> tuple[str, ...]:
        """The reference first."""
        return self._groups.names

    @property
    def _borrows_rotation(self) -> bool:
        """Then the other groups' factors correlate as the reference's do, by construction."""
        return self.estimate.problem.exploratory and not self._groups.shares_scale and self.rotated.oblique

    def _moment_errors(self) -> tuple[Floats, Floats]:
        """NaN for what is held."""
        table, unknown = self._groups.table, np.full(self._groups.table.mean.free.shape, np.nan)
        if self.errors is None or self.errors.of_groups is None or self.errors.why_not_rotated(self.rotated):
            return unknown, unknown
        of_means, of_variances = self.errors.of_groups.moment_errors(self.rotated)
        is_estimated = np.linalg.diagonal(table.covariance.free)
        return np.where(table.mean.free, of_means, np.nan), np.where(is_estimated, of_variances, np.nan)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each group and rotated factor, with 95% intervals. What the model cannot compare is blank."""
        groups, stack, transform = self._groups, self.estimate.parameters.stacked, self.rotated.transform
        means, variances = stack.mean @ transform + 0.0, np.linalg.diagonal(transform.T @ stack.covariance @ transform)
        has_variances = groups.shares_scale or groups.table.covariance.free.diagonal(0, 1, 2).any()
        means, variances = np.where(groups.shares_origin, means, np.nan), np.where(has_variances, variances, np.nan)
        of_means, of_variances = self._moment_errors()
        ratio = np.exp(np.minimum(Z_95 * of_variances / variances, 700))  # symmetric on the log scale
        columns = {
            "people": np.broadcast_to(groups.people[:, None], means.shape),
            "mean": means,
            "mean_se": of_means,
            "mean_low": means - Z_95 * of_means,
            "mean_high": means + Z_95 * of_means,
            "variance": variances,
            "variance_se": of_variances,
            "variance_low": variances / ratio,
            "variance_high": variances * ratio,
        }
        index = pd.MultiIndex.from_product([groups.names, self.rotated.names], names=["group", "factor"])
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)

    @cached_property
    def _standardised(self) -> tuple[Floats, Floats]:
        """Groups × items × factors, and each group's factor correlations."""
        stack, transform = self.estimate.parameters.stacked, self.rotated.transform
        found = [loadings_on(own, stack.of_group(g), transform) for g, own in enumerate(self._groups.each)]
        loadings, correlations = map(np.array, zip(*found, strict=True))
        has_slopes = stack.by_group(self._groups.estimated[:, : len(transform)]).all(axis=2, keepdims=True)
        if self._borrows_rotation:
            correlations[1:] = np.where(np.eye(len(transform)), 1, np.nan)
        return np.where(has_slopes, loadings, np.nan), correlations

    @cached_property
    def loadings(self) -> pd.DataFrame:
        """Standardised within each group, with a column for each factor and group."""
        loadings = self._standardised[0].transpose(1, 2, 0)
        columns = pd.MultiIndex.from_product([self.rotated.names, self.names], names=["factor", "group"])
        items = pd.Index(self.estimate.problem.data.items, name="item")
        return pd.DataFrame(loadings.reshape(len(items), -1), items, columns)

    @cached_property
    def factor_correlations(self) -> pd.DataFrame:
        """Within each group. Blank where they are not estimated."""
        index = pd.MultiIndex.from_product([self.names, self.rotated.names], names=["group", "factor"])
        return pd.DataFrame(self._standardised[1].reshape(len(index), -1), index, list(self.rotated.names))

    @cached_property
    def congruences(self) -> pd.DataFrame:
        """Of each other group's loadings with the reference's. Above 0.95, two factors are usually called the same."""
        reference, *others = self._standardised[0]
        found = [_congruences(reference, own) for own in others]
        return pd.DataFrame(found, pd.Index(self.names[1:], name="group"), list(self.rotated.names))

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Every group's rows of the parameter table, before any rotation, with their standard errors."""
        frame = group_table_frame(self._groups, self._groups.reported(self.estimate.parameters.stacked))
        if self.errors is None or self.errors.of_groups is None:
            return frame
        errors = group_table_frame(self._groups, self.errors.of_groups.errors)["value"]
        return frame.assign(se=errors.where(frame["free"] & (errors > 0)))

    @property
    def notes(self) -> tuple[str, ...]:
        """How to read the tables."""
        groups, found = self._groups, []
        reference = groups.members.name_of(0)
        if groups.pooled.fixed is not None:
            found.append("The fixed items set the scale of the means and variances.")
        elif groups.shares_origin:
            found.append(f"Means and variances are on the scale of the reference group, {reference}.")
        elif groups.shares_scale:
            found.append(
                f"Variances are on the scale of the reference group, {reference}. The groups have intercepts of their "
                "own, so their means cannot be compared, nor can scores from different groups."
            )
        else:
            found.append(
                "Each group has its own scale, so neither means, variances nor scores can be compared between groups."
            )
        if self.estimate.problem.exploratory and groups.shares_scale:
            found.append("One rotation, found in the reference group, serves every group.")
        elif self.estimate.problem.exploratory:
            found.append(
                "Each group's factors were turned as near as possible to the reference's (orthogonal Procrustes), and "
                "then given its rotation."
            )
        if self._borrows_rotation:
            found.append("That rotation fixes their factor correlations, so only the reference's are estimated.")
        if self.errors and (reason := self.errors.why_not_rotated(self.rotated)) and groups.table.size:
            found.append(reason)
        return tuple(found)

    def _shown(self) -> pd.DataFrame:
        return self.table.dropna(axis=1, how="all").astype({"people": int})

    def __repr__(self) -> str:
        return "\n".join([self._shown().to_string(float_format="{:.3f}".format, na_rep=""), "", *self.notes])

    def _repr_html_(self) -> str:
        return self._shown().to_html(float_format="{:.3f}".format, na_rep="") + f"<p>{escape(' '.join(self.notes))}</p>"

"""Configural, metric and scalar invariance, each tested against the level before it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from irtstudio.arrays import Flags, Floats
from irtstudio.caching import cached_property
from irtstudio.data.phrases import listing
from irtstudio.notices import Notice

ALPHA = 0.05
SHARED = {"metric": "slopes", "scalar": "intercepts"}
CONCLUSIONS: Mapping[str, str] = {
    "scalar": "The groups' means and variances can be compared.",
    "metric": "Variances can be compared; before comparing means, test the items for DIF and free those that differ.",
    "configural": "Before comparing the groups, test the items for DIF and free those that differ.",
}


def p_in_words(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


@dataclass(frozen=True, eq=False)
class InvarianceTests:
    """Plain arrays that a study file can hold, with an entry for each level that has been fitted."""

    column: str
    groups: tuple[str, ...]
    free_items: tuple[str, ...]
    levels: tuple[str, ...]
    log_likelihoods: Floats
    parameters: Floats
    respondents: float
    converged: Flags
    nested: Flags  # in the level before
    effective_parameters: Floats | None  # under a sampling design; NaN where they could not be found
    warnings: tuple[Notice, ...]

    def _design_effects(self, df: Floats) -> Floats:
        """Satorra and Bentler's (2001) scaling of a difference."""
        if self.effective_parameters is None:
            return np.ones(len(df))
        effects = -np.diff(self.effective_parameters, prepend=np.nan) / np.maximum(df, 1)
        return np.where(df == 0, 1, np.where(effects > 0, effects, np.nan))

    @cached_property
    def table(self) -> pd.DataFrame:
        df = -np.diff(self.parameters, prepend=np.nan)
        ratios = np.maximum(-2 * np.diff(self.log_likelihoods, prepend=np.nan), 0)
        chi2 = np.where(self.nested, ratios, np.nan) / self._design_effects(df)
        is_valid = (df > 0) & self.converged & np.roll(self.converged, 1)
        columns = {
            "log_likelihood": self.log_likelihoods,
            "parameters": self.parameters.astype(int),
            "aic": 2 * self.parameters - 2 * self.log_likelihoods,
            "bic": self.parameters * np.log(self.respondents) - 2 * self.log_likelihoods,
            "chi2": chi2,
            "df": pd.array(df, "Int64"),
            "p": np.where(is_valid, chdtrc(df, chi2), np.nan),
            "converged": self.converged,
        }
        return pd.DataFrame(columns, pd.Index(self.levels, name="invariance"))

    def _on_step(self, level: str) -> str:
        row, shared = self.table.loc[level], SHARED[level]
        if row["df"] <= 0:
            return f"This model has no {shared} to set equal."
        if np.isnan(row["p"]):
            return f"Equal {shared} could not be tested."
        name = "χ²" if self.effective_parameters is None else "scaled χ²"
        test = f"{name}({row['df']}) = {row['chi2']:,.1f}, {p_in_words(row['p'])}"
        return f"Equal {shared} are {'rejected' if row['p'] < ALPHA else 'not rejected'} ({test})."

    @property
    def supported(self) -> str | None:
        """The strictest level that no test rejects, or None if a test on the way there is missing."""
        reached = self.levels[0]
        for level, row in self.table.iloc[1:].iterrows():
            if row["df"] > 0 and not row["p"] >= ALPHA:
                return None if np.isnan(row["p"]) else reached
            reached = str(level)
        return reached if reached == "scalar" else None

    @property
    def findings(self) -> str:
        said = [f"These items were free to differ: {listing(self.free_items, 30)}."] * bool(self.free_items)
        return " ".join([*said, *map(self._on_step, self.levels[1:])])

    @property
    def reading(self) -> str:
        said = [self.findings] if self.levels[1:] else []
        if (supported := self.supported) and "scalar" in self.levels:
            by_bic = self.table["bic"].round(2).iloc[::-1].idxmin()
            partial = "partial " * bool(self.free_items)
            found = (
                "at most the pattern is shared"
                if supported == "configural"
                else f"{partial}{supported} invariance holds"
            )
            agreement = "BIC agrees" if by_bic == supported else f"BIC prefers the {by_bic} model"
            said.append(f"By these tests {found} across {self.column}; {agreement}.")
            said.append(CONCLUSIONS[supported])
        return " ".join(said)

    @property
    def notes(self) -> tuple[str, ...]:
        scaled = (
            "Each χ² is scaled for the sampling design (Satorra and Bentler, 2001), under which AIC and BIC are rough.",
        )
        return (
            "Each row is tested against the one above it. The tests take the factor structure itself to be right, and "
            "with thousands of people they detect differences too small to matter.",
            *(() if self.effective_parameters is None else scaled),
        )

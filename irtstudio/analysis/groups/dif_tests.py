"""The outcome of testing each item for bias: plain arrays that a study file can hold, and their tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.caching import cached_property
from irtstudio.data.phrases import counted, in_column, listing
from irtstudio.notices import Kind, Notice

LEVEL = 0.05  # the false discovery rate, for flags and for anchors
LEVELS = np.linspace(-4, 4, 65)  # of a factor, at which the curves are kept


def adjusted(p: Floats) -> Floats:
    """Benjamini and Hochberg's (1995) adjustment, among those that are not NaN."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    found = np.full(len(p), np.nan)
    scaled = p[order] * len(order) / np.arange(1, len(order) + 1)
    found[order] = np.minimum.accumulate(scaled[::-1])[::-1].clip(max=1)
    return found


@dataclass(frozen=True, eq=False)
class DifTests:
    column: str
    groups: tuple[str, ...]  # the reference first
    items: tuple[str, ...]
    factors: tuple[str, ...]
    rule: str  # for the anchors: "auto", "all" or "named"
    free_items: tuple[str, ...]  # that the user kept from being anchors
    is_anchor: Flags
    is_scaled: bool  # whether each χ² is divided by its design effect
    chi2: Floats  # NaN where there is no test
    df: Floats
    score_chi2: Floats
    item_effects: Floats  # items × groups after the reference × signed and unsigned, with that item free
    effects_in_test: Floats  # items × those groups: signed, in the fit on the anchors
    main_factors: Integers
    curves: Floats  # as `effects.curves_on_factors` gives them
    warnings: tuple[Notice, ...]

    def name_of(self, group: str) -> str:
        return in_column(self.column, [group])

    @property
    def anchors(self) -> list[str]:
        return np.array(self.items)[self.is_anchor].tolist()

    @cached_property
    def table(self) -> pd.DataFrame:
        p = chdtrc(self.df, self.chi2)
        furthest = np.nan_to_num(np.abs(self.item_effects[..., 0]), nan=-1).argmax(axis=1)
        signed, unsigned = self.item_effects[np.arange(len(p)), furthest].T
        columns = {
            "chi2": self.chi2,
            "df": pd.array(self.df, "Int64"),
            "p": p,
            "p_adjusted": adjusted(p),
            "effect": signed,
            "flagged": adjusted(p) < LEVEL,
            "anchor": self.is_anchor,
            "unsigned_effect": unsigned,
            "group": np.where(np.isnan(signed), "", np.array(self.groups[1:])[furthest]),
            "score_chi2": self.score_chi2,
        }
        return pd.DataFrame(columns, pd.Index(self.items, name="item"))

    @property
    def effects(self) -> pd.DataFrame:
        groups = pd.Index(self.groups[1:], name="group")
        return pd.DataFrame(self.item_effects[..., 0], pd.Index(self.items, name="item"), groups, copy=True)

    @property
    def _effects_to_add(self) -> Floats:
        """With every item an anchor the fit has no bias, so each item's own effect stands in."""
        return np.nan_to_num(self.item_effects[..., 0]) if self.rule == "all" else self.effects_in_test

    @property
    def test_effects(self) -> pd.DataFrame:
        members = self.main_factors == np.arange(len(self.factors))[:, None]
        sums = members @ self._effects_to_add
        return pd.DataFrame(sums, pd.Index(self.factors, name="factor"), pd.Index(self.groups[1:], name="group"))

    @property
    def on_anchors(self) -> str:
        anchors = f"{counted(len(self.anchors), 'anchor')} ({listing(self.anchors, 30)})"
        return {
            "auto": f"Purification by score tests chose {anchors}.",
            "named": f"The items were tested against the {anchors} that you named.",
            "all": "Each item was freed in turn from the scalar model, with all the others as its anchors.",
        }[self.rule]

    def _on_whole_test(self) -> str:
        effects = self.test_effects
        factor, group = effects.abs().stack().idxmax()
        effect, scale = effects.loc[factor, group], f" over the items of {factor}" * (len(self.factors) > 1)
        largest = ", the largest such effect" * (effects.size > 1)
        points = f"{abs(effect):.2f} points {'more' if effect > 0 else 'less'}"
        return (
            f"At the same level of the trait, people with {self.name_of(group)} are expected to score {points} "
            f"in all{scale} than those with {self.name_of(self.groups[0])}{largest}."
        )

    @property
    def has_doubtful_anchors(self) -> bool:
        return any(warning.kind is Kind.UNTRUSTED_ANCHORS for warning in self.warnings)

    @property
    def findings(self) -> str:
        table = self.table
        flagged, tested = table.index[table["flagged"]], int(table["p"].notna().sum())
        if not tested:
            return "No item could be tested."
        verb, which = "differ" if len(flagged) > 1 else "differs", f": {listing(flagged, 30)}" * bool(len(flagged))
        return (
            f"{len(flagged) or 'None'} of the {counted(tested, 'item')} tested {verb} by {self.column}, at a false "
            f"discovery rate of {LEVEL:.0%}{which}."
        )

    @property
    def reading(self) -> str:
        on_test = [self._on_whole_test()] if self.table["flagged"].any() and self.test_effects.any(axis=None) else []
        return " ".join([self.findings, self.on_anchors, *on_test])

    @property
    def notes(self) -> tuple[str, ...]:
        whose = f"for {self.name_of(self.groups[1])}"
        if len(self.groups) > 2:
            whose = "for the group furthest from the reference"
        return (
            f"Each χ² is a likelihood ratio{', divided by its design effect' * self.is_scaled}. The p values are "
            "adjusted by Benjamini and Hochberg's method.",
            f"An effect is in score points, and is {whose}: its expected score less that for "
            f"{self.name_of(self.groups[0])} at the same level of the factors, averaged over its people.",
        )

"""What a recipe makes of each column, and the changes to the recipe that each edit comes to.

This works where `prepare` fails, since that is when a user needs it, and needs no app.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from irtstudio.data.coding import UNSCORED, Coder, OrderNeeded, Step, key_by_item
from irtstudio.data.columns import expand_columns, fold
from irtstudio.data.dataset import Code
from irtstudio.data.no_answer import MOST_STEPS
from irtstudio.data.phrases import listing
from irtstudio.data.recipe import Recipe
from irtstudio.data.roles import Roles, assign_roles
from irtstudio.data.table import Table
from irtstudio.errors import InputError
from irtstudio.options import option_values

ROLES = {
    "item": "Item",
    "id": "ID",
    "weight": "Weight",
    "sampling_weight": "Sampling weight",
    "covariate": "Covariate",
    "ignored": "Ignored",
}
SINGLE_ROLES = ("id", "weight", "sampling_weight")
Changes = dict[str, Any]  # keywords of Recipe


@dataclass(frozen=True)
class Entry:
    """One column, as understood."""

    name: str
    role: str
    missing: float  # the share of rows
    steps: list[Step] = field(default_factory=list)  # of an item with categories
    remark: str = ""  # why it is set aside, what is wrong, or its range
    error: InputError | None = None


def as_runs(chosen: Sequence[str], columns: Sequence[str]) -> list[str]:
    """`chosen` with three or more neighbours written as C:F, so that a repeated command stays short."""
    place = {name: at for at, name in enumerate(columns)}
    runs: list[list[str]] = []
    for name in chosen:
        if runs and place[name] == place[runs[-1][-1]] + 1 and ":" not in name + runs[-1][-1]:
            runs[-1].append(name)
        else:
            runs.append([name])
    return [entry for run in runs for entry in ([f"{run[0]}:{run[-1]}"] if len(run) > 2 else run)]


class Editor:
    def __init__(self, table: Table, recipe: Recipe, covariates: Sequence[str] | str = ()) -> None:
        self.table, self.recipe, self.columns = table, recipe, list(table.frame.columns)
        self.roles: Roles = assign_roles(table, recipe, covariates)
        try:
            self.key = key_by_item(recipe.key, self.roles.items)
        except InputError:  # shown by prepare; meanwhile the columns appear unscored
            self.key = {}
            recipe = Recipe(**option_values(recipe) | {"key": []})
        self.coder = Coder(table, recipe, self.roles.items)
        self.role_of = dict.fromkeys(self.columns, "ignored") | dict.fromkeys(self.roles.covariates, "covariate")
        self.role_of |= {name: role for role in SINGLE_ROLES if (name := getattr(self.roles, role))}
        self.role_of |= dict.fromkeys(self.roles.items, "item")

    def entry(self, name: str) -> Entry:
        column, role, rows = self.table.columns[name], self.role_of[name], len(self.table.frame)
        if role != "item":
            why = self.roles.set_aside.get(name, "") if role == "ignored" else ""
            return Entry(name, role, 1 - column.filled / rows, remark=why or self.extent(name))
        missing = 1 - column.tallies[self.coder.answered(name)].sum() / rows
        recoded = name in self.coder.key or name in self.coder.cuts or name in self.coder.groups
        if self.roles.continuous and column.numeric and not recoded:
            return Entry(name, role, missing, remark=self.extent(name))
        try:
            self.coder.require_few(name)
            return Entry(name, role, missing, self.coder.steps(name))
        except InputError as error:
            return Entry(name, role, missing, remark=self.extent(name), error=error)

    def extent(self, name: str) -> str:
        column = self.table.columns[name]
        values = column.distinct[self.coder.answered(name)] if self.role_of[name] == "item" else column.distinct
        if column.numeric and len(values) > MOST_STEPS:
            return f"{len(values):,} values from {values[0]:.6g} to {values[-1]:.6g}"
        return listing((f"{value:g}" if column.numeric else value for value in values[:1000]), 6)

    def with_role(self, names: Sequence[str], role: str) -> tuple[Changes, list[str]]:
        """The recipe's changes, and the new covariates. Every other column keeps the role that it shows now."""
        roles = dict(self.role_of)
        if role in SINGLE_ROLES:
            roles |= {name: "ignored" for name in roles if roles[name] == role}
        roles |= dict.fromkeys(names, role)
        items = [name for name in self.roles.items if roles[name] == "item"]
        if added := [name for name in names if role == "item" and name not in items]:
            in_file_order = items == sorted(items, key=self.columns.index)
            items = sorted(items + added, key=self.columns.index) if in_file_order else items + added
        was_ignored = set(expand_columns(self.recipe.ignore, self.columns))
        ignored = [
            n for n in self.columns if roles[n] == "ignored" and (n in was_ignored or self.role_of[n] != "ignored")
        ]
        changes: Changes = {single: next((n for n in roles if roles[n] == single), None) for single in SINGLE_ROLES}
        changes["ignore"] = as_runs(ignored, self.columns)
        covariates = as_runs([name for name in self.columns if roles[name] == "covariate"], self.columns)
        # Items are named only if need be, so that the reasons for setting other columns aside stay in view.
        trial = Recipe(**option_values(self.recipe) | changes | {"items": [], "key": []})
        detected = assign_roles(self.table, trial, covariates).items
        changes["items"] = [] if detected == items else as_runs(items, self.columns)
        return changes | ({"key": _key_list(self.key, items)} if self.key else {}), covariates

    def with_reversal(self, names: Sequence[str], reverse: bool) -> Changes:
        chosen = self.coder.reversed | set(names) if reverse else self.coder.reversed - set(names)
        return {"reverse": as_runs([name for name in self.columns if name in chosen], self.columns)}

    def as_in_file(self, names: Sequence[str]) -> Changes:
        """These items without a key, a cut, groups or reversal."""
        return self._unscored(names) | self.with_reversal(names, False)

    def with_cut(self, names: Sequence[str], cut: Code) -> Changes:
        """1 for `cut` and above. Text answers, which have no size, are split at `cut`'s place in their order."""
        changes = self._unscored(names)
        for name in names:
            if self.table.columns[name].numeric:
                changes["cut"][name] = cut
                continue
            order = self.coder.in_order(name, self.coder.answers(name))
            if at := next((at for at, code in enumerate(order) if fold(code) == fold(cut)), 0):
                changes["recode"][name] = [order[:at], order[at:]]
        return changes

    def with_ranks(self, names: Sequence[str], ranks: dict[Code, int]) -> Changes:
        """Each code in the category of its rank, exactly as shown: this replaces any key, cut or reversal."""
        changes = self.as_in_file(names)
        groups = [[code for code in ranks if ranks[code] == rank] for rank in sorted(set(ranks.values()))]
        changes["recode"] |= dict.fromkeys(names, groups)
        return changes

    def with_missing(self, code: Code, missing: bool) -> Changes:
        """`code` as no answer, or as an answer, in every item."""

        def others(codes: Sequence[Code]) -> list[Code]:
            return [other for other in codes if fold(other) != fold(code)]

        added = {"missing" if missing else "valid": [code]}
        return {option: others(getattr(self.recipe, option)) + added.get(option, []) for option in ("missing", "valid")}

    def unordered(self) -> tuple[list[str], list[Code]]:
        """The first item whose text answers need an order, the others that share any of them, and all their answers."""
        names: list[str] = []
        pooled: dict[Code, Code] = {}
        for name in self.roles.items:
            error = None if self.table.columns[name].numeric else self.entry(name).error
            if isinstance(error, OrderNeeded) and (not names or pooled.keys() & set(map(fold, error.answers))):
                names.append(name)
                pooled |= {fold(code): code for code in error.answers if fold(code) not in pooled}
        return names, list(pooled.values())

    def with_order(self, names: Sequence[str], order: Sequence[Code]) -> Changes:
        if set(map(fold, order)).isdisjoint(map(fold, self.recipe.order)):
            return {"order": [*self.recipe.order, *order]}
        return self.with_ranks(names, {code: at for at, code in enumerate(order)})  # one list cannot hold both orders

    def _unscored(self, names: Sequence[str]) -> Changes:
        def without(by_item: dict[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in by_item.items() if name not in names}

        changes: Changes = {"recode": without(self.coder.groups), "cut": without(self.coder.cuts)}
        return changes | ({"key": _key_list(without(self.key), self.roles.items)} if self.key else {})


def _key_list(key: dict[str, list[Code]], items: Sequence[str]) -> list[str]:
    if not key.keys() & set(items):
        return []
    return ["|".join(map(str, key[name])) if name in key else UNSCORED for name in items]

"""What a recipe makes of each column, and the changes to the recipe that each edit comes to.

This works where `prepare` fails, since that is when a user needs it, and needs no app.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from irtstudio.data.coding import Coder, OrderNeeded, Step
from irtstudio.data.columns import addressed, as_runs, expand_columns, find_column, fold
from irtstudio.data.dataset import Code, Doubt
from irtstudio.data.keys import UNSCORED, by_name, key_by_item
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
    "cluster": "Cluster",
    "stratum": "Stratum",
    "group": "Group",
    "covariate": "Covariate",
    "ignored": "Ignored",
}
SINGLE_ROLES = ("id", "weight", "sampling_weight", "cluster", "stratum")
ONE_COLUMN_ROLES = (*SINGLE_ROLES, "group")  # the last is an option of the model, and not of the recipe
DESIGN_ROLES = ("cluster", "stratum")  # such a column can be a covariate too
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


class Editor:
    def __init__(
        self, table: Table, recipe: Recipe, covariates: Sequence[str] | str = (), group: str | None = None
    ) -> None:
        self.table, self.recipe, self.columns = table, recipe, list(table.frame.columns)
        self.group, self._covariates = (
            group and find_column(group, self.columns),
            expand_columns(covariates, self.columns),
        )
        self.roles: Roles = assign_roles(table, recipe, [*self._covariates, *filter(None, [self.group])])
        try:
            self.key = key_by_item(recipe.key, self.roles.items, self.columns)
        except InputError:  # shown by prepare; meanwhile the columns appear unscored
            self.key = {}
            recipe = Recipe(**option_values(recipe) | {"key": []})
        self.coder = Coder(table, recipe, self.roles.items, continuous=self.roles.continuous)
        self.role_of = dict.fromkeys(self.columns, "ignored") | dict.fromkeys(self.roles.covariates, "covariate")
        self.role_of |= {self.group: "group"} if self.group else {}
        self.role_of |= {name: role for role in SINGLE_ROLES if (name := getattr(self.roles, role))}
        self.role_of |= dict.fromkeys(self.roles.items, "item")

    def entry(self, name: str) -> Entry:
        column, role, rows = self.table.columns[name], self.role_of[name], len(self.table.frame)
        if role != "item":
            why = self.roles.set_aside.get(name, "") if role == "ignored" else ""
            return Entry(name, role, 1 - column.filled / rows, remark=why or self.extent(name))
        missing = 1 - column.tallies[self.coder.answered(name)].sum() / rows
        if self.roles.continuous and column.numeric and not self.coder.is_recoded(name):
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
        if role in ONE_COLUMN_ROLES:
            roles |= {name: "ignored" for name in roles if roles[name] == role}
        roles |= dict.fromkeys(names, role)
        items = [name for name in self.roles.items if roles[name] == "item"]
        if added := [name for name in names if role == "item" and name not in items]:
            in_file_order = items == sorted(items, key=self.columns.index)
            items = sorted(items + added, key=self.columns.index) if in_file_order else items + added
        was_ignored = {*expand_columns(self.recipe.ignore, self.columns), *names}
        ignored = [
            n for n in self.columns if roles[n] == "ignored" and (n in was_ignored or self.role_of[n] != "ignored")
        ]
        changes: Changes = {single: next((n for n in roles if roles[n] == single), None) for single in SINGLE_ROLES}
        changes["ignore"] = as_runs(ignored, self.columns)
        if self.key:  # by name, so that a column keeps its answer through any role
            changes["key"] = by_name(self.key)
        both = [name for name in self._covariates if roles[name] in (*DESIGN_ROLES, "group") and name not in names]
        covariates = self._runs({*both, *(name for name in roles if roles[name] == "covariate")})
        others = [*covariates, *filter(None, [self.group_after(names, role)])]
        return changes | self._naming(items, names, changes, others), covariates

    def group_after(self, names: Sequence[str], role: str) -> str | None:
        """The group column, once these have that role."""
        return names[0] if role == "group" else None if self.group in names else self.group

    def _naming(self, items: list[str], chosen: Sequence[str], changes: Changes, covariates: list[str]) -> Changes:
        """The least that makes `items` the items, so that the reasons and doubts about other columns stay in view."""

        def roles_with(keep: set[str], ignore: set[str]) -> tuple[Changes, Roles]:
            naming = {"items": [], "keep": self._runs(keep), "ignore": self._runs(ignore)}
            trial: Changes = option_values(self.recipe) | {"key": []} | changes | naming
            return naming, assign_roles(self.table, Recipe(**trial), covariates)

        wanted = set(items)
        keep = wanted.intersection(expand_columns(self.recipe.keep, self.columns))
        ignore = set(expand_columns(changes["ignore"], self.columns))
        _, found = roles_with(keep, ignore)
        doubted = {name for doubt in found.doubts for name in doubt.columns}
        keep |= (wanted - set(found.items)) | (wanted & doubted & set(chosen))
        naming, found = roles_with(keep, ignore | (set(found.items) - wanted))
        if found.items == items and found.continuous == self.roles.continuous:
            return naming
        return {"items": as_runs(items, self.columns), "keep": []}

    def _runs(self, names: Collection[str]) -> list[str]:
        return as_runs([name for name in self.columns if name in names], self.columns)

    def with_reversal(self, names: Sequence[str], reverse: bool) -> Changes:
        chosen = self.coder.reversed | set(names) if reverse else self.coder.reversed - set(names)
        return {"reverse": self._runs(chosen)}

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

        def others(entries: Sequence[Code]) -> list[Code]:
            return [entry for entry in entries if fold(addressed(entry, self.columns)[1]) != fold(code)]

        added = {"missing" if missing else "valid": [code]}
        return {option: others(getattr(self.recipe, option)) + added.get(option, []) for option in ("missing", "valid")}

    def with_codes_settled(self, doubt: Doubt, answers: bool) -> Changes:
        """A doubt's codes as answers, or as no answer, in the items that it is about."""
        option = "valid" if answers else "missing"
        return {option: [*getattr(self.recipe, option), *doubt.entries]}

    def with_key(self, names: Sequence[str], answers: str) -> Changes:
        """`answers`, as typed, for these items or for all. Those that fit neither are kept, for `prepare` to refuse."""
        typed = Recipe(key=answers).key
        if not typed:
            return {}
        for items in (names, self.roles.items):
            with suppress(InputError):
                return {"key": by_name(self.key | key_by_item(typed, items, self.columns)) or typed}
        return {"key": typed}

    def without_key(self) -> Changes:
        """The answer that no item needs one."""
        return {"key": [UNSCORED]}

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
        return changes | ({"key": by_name(without(self.key))} if self.key else {})

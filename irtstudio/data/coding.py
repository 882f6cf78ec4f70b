"""From the codes in an item's column to its ordered categories."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.data import limits, no_answer, wording
from irtstudio.data.columns import Column, expand_columns, find_column, fold, plain
from irtstudio.data.dataset import MISSING, Code
from irtstudio.data.keys import key_by_item
from irtstudio.data.phrases import listing
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.errors import InputError
from irtstudio.notices import Kind

Step = tuple[Code, list[Code]]  # a category's code, and the file's codes that fall in it


class OrderNeeded(InputError):
    """Text answers that only the user can put in order."""

    def __init__(self, message: str, item: str = "", answers: Sequence[Code] = ()) -> None:
        super().__init__(message, Kind.ORDER)
        self.item, self.answers = item, list(answers)


@dataclass(frozen=True, eq=False)
class Coding:
    categories: tuple[Code, ...]
    lookup: Integers  # the category of each of the column's distinct codes, or MISSING

    def apply(self, column: Column) -> Integers:
        return np.append(self.lookup, MISSING).astype(np.int8).take(column.positions())


class Coder:
    """Applies a recipe to each item: missing codes, then the key, cut or groups, then reversal."""

    def __init__(
        self, table: Table, recipe: Recipe, items: Sequence[str], *, saved_codes: bool = False, continuous: bool = False
    ) -> None:
        columns = list(table.frame.columns)
        self.table, self.recipe = table, recipe
        self.key = key_by_item(recipe.key, items, columns)
        self.reversed = set(expand_columns(recipe.reverse, columns))
        self.groups = {find_column(name, columns): groups for name, groups in recipe.recode.items()}
        self.cuts = {find_column(name, columns): fold(str(cut)) for name, cut in recipe.cut.items()}
        self.saved_codes = saved_codes
        self.ranges: dict[str, Sequence[float]] = {}  # to reverse between, where not these data's own
        # A saved fit's own codes leave nothing to guess, unless a key or a cut stands between them and the file's.
        open_items = [name for name in items if not saved_codes or name in self.key or name in self.cuts]
        right = {code for answers in self.key.values() for code in answers}
        self.suspected = no_answer.suspected(table, recipe, open_items, continuous=continuous, right=right)
        for name in self.suspected.keys() & self.groups.keys():
            listed = {fold(code) for group in self._groups_of(name) for code in group}
            self.suspected[name] = [code for code in self.suspected[name] if code not in listed]

    def is_recoded(self, name: str) -> bool:
        return name in self.key or name in self.cuts or name in self.groups

    def answered(self, name: str) -> Flags:
        """Which of the column's distinct codes are answers."""
        real = ~no_answer.declared(self.table, self.recipe, name)
        if name in self.suspected:
            real &= ~np.isin(self.table.columns[name].distinct, self.suspected[name])
        return real

    def answers(self, name: str) -> list[Code]:
        """The item's distinct answers, each in its commonest spelling."""
        column = self.table.columns[name]
        real = np.flatnonzero(self.answered(name))
        commonest = {fold(column.codes[at]): at for at in real[np.argsort(column.tallies[real], kind="stable")]}
        return [column.codes[at] for at in sorted(commonest.values())]

    def steps(self, name: str) -> list[Step]:
        """The item's categories from lowest to highest."""
        answers = self.answers(name)
        steps: list[Step]
        if name in self.key:
            right = self.key[name]
            steps = [(score, [code for code in answers if (fold(code) in right) == score]) for score in (0, 1)]
        elif name in self.cuts:
            cut = self.cuts[name]
            if isinstance(cut, str):
                raise InputError(f"The cut for '{name}' is '{cut}'. Give a number, or group text with --recode.")
            self._require_numbers(name, answers)
            steps = [(score, [code for code in answers if (float(code) >= cut) == score]) for score in (0, 1)]
        elif name in self.groups:
            steps = self._grouped(name, answers)
        else:
            number = self._numbers_in_labels(name, answers)
            steps = [(number.get(fold(code), code), [code]) for code in self.in_order(name, answers)]
        return steps[::-1] if name in self.reversed else steps

    def code(self, name: str, counted: Flags | None = None) -> Coding:
        """Keeps the categories that occur in the `counted` rows."""
        column = self.table.columns[name]
        self.require_few(name)
        steps = self.steps(name)
        rank = {fold(code): at for at, (_, codes) in enumerate(steps) for code in codes}
        ranks = np.array([rank.get(fold(code), MISSING) for code in column.codes], int)
        seen = ranks if counted is None else np.append(ranks, MISSING)[column.positions()[counted]]
        # New data for a saved fit may lack a category, and the others must keep their places.
        keeps_all = self.saved_codes and self.is_recoded(name)
        used = np.arange(len(steps)) if keeps_all else np.flatnonzero(np.bincount(seen[seen != MISSING]))
        category = np.full(len(steps) + 1, MISSING)  # of each step, and last of no answer
        category[used] = np.arange(len(used))
        return Coding(tuple(steps[at][0] for at in used), category[ranks])

    def impose(self, name: str, categories: Sequence[Code]) -> Coding:
        """The categories of a saved fit, whichever of them occur here."""
        column = self.table.columns[name]
        place = {fold(code): at for at, code in enumerate(categories)}
        if self.is_recoded(name):
            merged = self.steps(name)
            owner = {label: next((c for c in codes if fold(c) in place), label) for label, codes in merged}
            scored = name not in self.groups
            becomes = {fold(c): fold(label if scored else owner[label]) for label, codes in merged for c in codes}
        else:
            numbers = self._numbers_in_labels(name, self.answers(name))
            becomes = {code: number for code, number in numbers.items() if code not in place}
        lookup = np.full(len(column.codes), MISSING)
        for at in np.flatnonzero(self.answered(name)):
            code = column.codes[at]
            if (category := becomes.get(fold(code), fold(code))) not in place:
                raise InputError(
                    f"Row {column.first_row(code)} has '{code}' for '{name}', but the saved fit knows only "
                    f"{listing(categories)}. Correct it, declare it with --missing, or repeat the fit's --key, "
                    "--recode or --cut."
                )
            lookup[at] = place[category]
        return Coding(tuple(categories), lookup)

    def is_counted(self, name: str) -> bool:
        """Whether, as a continuous variable, its categories count 0, 1, 2 … for want of numbers of their own."""
        column = self.table.columns[name]
        answers = [] if column.numeric else self.answers(name)
        if self.is_recoded(name):
            return True
        worded = column.ordered or any(isinstance(fold(code), str) for code in answers)
        return worded and not self._numbers_in_labels(name, answers)

    def numbers(self, name: str) -> Floats:
        """The item as a continuous variable."""
        column = self.table.columns[name]
        if self.is_counted(name):
            self.steps(name)  # so that stray text among measurements is reported, rather than their number
            lookup = self.code(name).lookup
            scale = np.where(lookup == MISSING, np.nan, lookup)
        elif number := self._numbers_in_labels(name, [] if column.numeric else self.answers(name)):
            scale = self._turned(name, np.array([number.get(fold(code), np.nan) for code in column.codes], float))
        else:
            scale = self._turned(name, np.where(self.answered(name), column.distinct, np.nan).astype(float))
        return np.append(scale, np.nan)[column.positions()]

    def _turned(self, name: str, scale: Floats) -> Floats:
        if name not in self.reversed or np.isnan(scale).all():
            return scale
        low, high = self.ranges.get(name, (np.nanmin(scale), np.nanmax(scale)))
        return low + high - scale

    def _numbers_in_labels(self, name: str, answers: Sequence[Code]) -> dict[Code, Code]:
        """Folded code → number, where "Strongly agree 5" is the code 5. Text that has an order anyway stays text."""
        column = self.table.columns[name]
        if column.numeric or column.ordered or set(map(fold, answers)) <= set(map(fold, self.recipe.order)):
            return {}
        if all(wording.own_number(code) is not None for code in answers):
            return {}
        return {code: plain(number) for code, number in wording.labelled_steps(answers).items()}

    def _groups_of(self, name: str) -> list[list[Code]]:
        given = self.groups[name]
        groups = [group if isinstance(group, list) else [group] for group in given] if isinstance(given, list) else []
        listed = [fold(code) for group in groups for code in group if isinstance(code, Code)]
        if not groups or not all(groups) or len(set(listed)) != sum(map(len, groups)):
            raise InputError(f"The recoding of '{name}' must list each code once, in groups such as [[1, 2], [3]].")
        return groups

    def _grouped(self, name: str, answers: list[Code]) -> list[Step]:
        groups = self._groups_of(name)
        listed = {fold(code) for group in groups for code in group}
        if left_out := [code for code in answers if fold(code) not in listed]:
            raise InputError(
                f"The recoding of '{name}' has no place for {listing(left_out)}. "
                "Put each code in a group, or declare it with --missing."
            )
        spelling = {fold(code): code for code in answers}
        groups = [[spelling.get(fold(code), code) for code in group] for group in groups]
        return [(group[0], group) for group in groups]

    def in_order(self, name: str, answers: list[Code]) -> list[Code]:
        column = self.table.columns[name]
        if column.numeric:
            return answers
        place = {fold(code): at for at, code in enumerate(self.recipe.order)}
        if all(fold(code) in place for code in answers):
            return sorted(answers, key=lambda code: place[fold(code)])
        if (ordered := answers if column.ordered else wording.plain_order(answers)) is not None:
            return ordered
        tally = dict(zip(column.codes, column.tallies, strict=True))
        if 2 * sum(tally[code] for code in answers if isinstance(code, str)) < sum(tally[code] for code in answers):
            self._require_numbers(name, answers)
        odd = [code for code in answers if not (fold(code) in place if place else wording.is_known(code))]
        if all(len(str(code)) == 1 for code in answers):
            remedy = "If they are choices, give the right answers with --key; otherwise give their order with --order."
        elif place and odd:
            remedy = (
                f"Add {listing(odd)} to --order, which may hold several scales, "
                "and declare with --missing whatever means no answer."
            )
        elif 0 < 2 * len(odd) <= len(answers):
            remedy = f"Declare {listing(odd)} with --missing, or list all from lowest to highest with --order."
        else:
            remedy = "List them from lowest to highest with --order, or score them with --key."
        raise OrderNeeded(f"The answers to '{name}' have no plain order: {listing(answers)}. {remedy}", name, answers)

    def _require_numbers(self, name: str, answers: Sequence[Code]) -> None:
        if text := next((code for code in answers if isinstance(fold(code), str)), None):
            remedy = "declare it with --missing if it means no answer, or place it with --order if it is a step"
            raise not_a_number(self.table.columns[name], text, remedy)

    def require_few(self, name: str) -> None:
        if name in self.key or name in self.cuts:
            return
        column = self.table.columns[name]
        if name in self.groups:
            count = len(self._groups_of(name))
        else:
            count = int(self.answered(name).sum()) if column.numeric else len(self.answers(name))
        if count > limits.CATEGORIES or (count > no_answer.MOST_STEPS and 2 * count > column.filled):
            raise InputError(
                f"'{name}' has {count:,} different values in {column.filled:,} rows, too many for an item (the limit "
                f"is {limits.CATEGORIES} categories). Leave it out of --items, dichotomise it with --cut, or use "
                "--model linear for continuous variables."
            )


def not_a_number(column: Column, text: Code, otherwise: str = "") -> InputError:
    if str(text).replace(",", "").replace(".", "").lstrip("-").isdigit():
        otherwise = "or say with --decimal whether the decimal mark is a point or a comma"
    return InputError(
        f"Row {column.first_row(text)} of '{column.name}' holds '{listing([text])}' where a number should be. "
        f"Correct it{', ' if otherwise else ''}{otherwise}."
    )

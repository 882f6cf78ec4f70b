"""Questions whose answers are names, not steps: where people live, or what they own."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from irtstudio.data import names, wording
from irtstudio.data.columns import fold
from irtstudio.data.dataset import Code
from irtstudio.data.detection.survey import Survey, Verdict

NOMINAL = "holds text answers of its own that have no order"
OWN_LABELS = "has value labels of its own, where most items share theirs"
FEWEST_ITEMS = 3


def _unshared(answers: dict[str, frozenset]) -> set[frozenset]:
    """The sets of answers that too few columns have, wholly or for the most part, to make a scale."""
    users = Counter(answers.values())

    def shared(own: frozenset) -> bool:
        alike = (count for other, count in users.items() if 2 * len(own & other) >= len(own | other))
        return users[own] >= FEWEST_ITEMS or sum(alike) >= FEWEST_ITEMS

    return {own for own in users if not shared(own)}


def nominal_questions(survey: Survey, items: Sequence[str]) -> dict[str, Verdict]:
    """Text with no order, unless several columns share it: those are a scale or a test, and the user is asked."""
    answers = {name: survey.looks[name].answers for name in items if survey.looks[name].kind == "choices"}
    unordered = {own for own in _unshared(answers) if survey.order(list(own)) is None}
    nominal = [name for name, own in answers.items() if own in unordered and not survey.table.columns[name].ordered]
    others = sum(name not in nominal and len(survey.table.columns[name].distinct) > 1 for name in items)
    if others < FEWEST_ITEMS:  # a test whose options are written out in full
        return {}
    return dict.fromkeys(nominal, Verdict(False, NOMINAL, doubtful=len(nominal) > others))


def _are_names(survey: Survey, name: str, labels: dict[Code, str]) -> bool:
    """Every answer has a label, and these are not the steps of a known scale. A rating may label its ends alone."""
    codes = survey.table.columns[name].codes
    answers = [codes[at] for at in np.flatnonzero(~np.isnan(survey.numbers(name)))]
    if not all(code in labels for code in answers):
        return False
    steps = [wording.is_known(labels[code]) or wording.own_number(labels[code]) == code for code in answers]
    return 2 * sum(steps) <= len(steps)


def labelled_questions(survey: Survey, items: Sequence[str]) -> dict[str, Verdict]:
    """Codes whose labels no scale shares may stand for names. They stay, since the codes may well be in order."""
    labels = {
        name: {code: label for code, label in given.items() if not wording.means_no_answer(label)}
        for name in items
        if (given := survey.table.value_labels.get(name)) and survey.table.columns[name].numeric
    }
    answers = {name: frozenset(map(fold, own.values())) for name, own in labels.items() if own}
    unshared = _unshared(answers)
    lone = {name for name, own in answers.items() if own in unshared}
    for members in names.grouped(names.families(answers, names.shape)).values():
        codes = Counter(frozenset(labels[name]) for name in members if name in lone)
        if 2 * max(codes.values(), default=0) > len(members):  # an inventory that words each item's steps afresh
            lone -= set(members)
    if survey.continuous or 2 * len(lone) >= len(answers):
        return {}
    return {name: Verdict(True, OWN_LABELS, doubtful=True) for name in lone if _are_names(survey, name, labels[name])}

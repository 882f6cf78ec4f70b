"""Questions whose answers are names, not steps: where people live, or what they own."""

from collections import Counter
from collections.abc import Sequence

from irtstudio.data.detection.survey import Survey, Verdict

NOMINAL = "holds text answers of its own that have no order"
FEWEST_ITEMS = 3


def nominal_questions(survey: Survey, items: Sequence[str]) -> dict[str, Verdict]:
    """Text with no order, unless several columns share it: those are a scale or a test, and the user is asked."""
    answers = {name: survey.looks[name].answers for name in items if survey.looks[name].kind == "choices"}
    users = Counter(answers.values())

    def shared(own: frozenset) -> bool:
        alike = (count for other, count in users.items() if 2 * len(own & other) >= len(own | other))
        return sum(alike) >= FEWEST_ITEMS

    unordered = {own for own in users if survey.order(list(own)) is None and not shared(own)}
    nominal = [name for name, own in answers.items() if own in unordered and not survey.table.columns[name].ordered]
    others = sum(name not in nominal and len(survey.table.columns[name].distinct) > 1 for name in items)
    if others < FEWEST_ITEMS:  # a test whose options are written out in full
        return {}
    return dict.fromkeys(nominal, Verdict(False, NOMINAL, doubtful=len(nominal) > others))

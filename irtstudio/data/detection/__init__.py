"""Which columns are items, when the user has not said.

`screening` passes over what cannot be an item. Of the rest, `questions` finds the nominal ones, `series` judges whole
numbered series, `evidence` weighs single columns against the surest items, `sums` and `copies` find those that are
worked out from others, and `groups` those that describe a group of rows.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from irtstudio.data.detection.copies import copied_columns, copied_from
from irtstudio.data.detection.evidence import weigh_columns
from irtstudio.data.detection.groups import facts_about_groups
from irtstudio.data.detection.looks import Look, look_at
from irtstudio.data.detection.questions import labelled_questions, nominal_questions
from irtstudio.data.detection.screening import BACKGROUND, BY_NAME, UNLIKE_CODES, screen
from irtstudio.data.detection.series import long_among_short, scales_named_like_covariates, stray_series
from irtstudio.data.detection.sums import summed_columns, worked_out
from irtstudio.data.detection.survey import Survey, Verdict
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table


@dataclass(frozen=True)
class Detection:
    verdicts: dict[str, Verdict]  # for every column that is not plainly an item, in the file's order
    items: list[str]
    screened: list[str]  # what passes for an item at a glance, before any evidence is weighed
    continuous: bool


def detect_items(
    table: Table, recipe: Recipe, candidates: Sequence[str], certain: Collection[str] = (), weight: str | None = None
) -> Detection:
    """`certain` columns are items whatever the evidence, if they pass the screening."""
    looks = {name: look_at(table, recipe, name) for name in candidates}
    aside, continuous = screen(table, recipe, looks)
    screened = [name for name in candidates if name not in aside]
    verdicts = {name: Verdict(False, reason) for name, reason in aside.items()}
    survey = Survey(table, recipe, looks, screened, continuous, weight)

    def take(found: dict[str, Verdict]) -> None:
        verdicts.update({name: verdict for name, verdict in found.items() if name not in certain})

    def items() -> list[str]:
        return [name for name in candidates if name not in verdicts or verdicts[name].item]

    take(scales_named_like_covariates(survey, [name for name, reason in aside.items() if reason == BACKGROUND]))
    take(nominal_questions(survey, items()))
    take(stray_series(survey, items()))
    take(long_among_short(survey, items()))
    suspects = {
        name: reason
        for name, reason in aside.items()
        if reason in (*BY_NAME.values(), UNLIKE_CODES) and looks[name].kind == "steps" and not continuous
        if not verdicts[name].doubtful
    }
    take(weigh_columns(survey, items(), suspects))
    take(summed_columns(survey, items()))
    take(copied_columns(survey, items(), certain))
    take(facts_about_groups(survey, items()))
    take({name: verdict for name, verdict in labelled_questions(survey, items()).items() if name not in verdicts})
    return Detection({name: verdicts[name] for name in candidates if name in verdicts}, items(), screened, continuous)


def dependent_items(table: Table, recipe: Recipe, looks: dict[str, Look], weight: str | None) -> dict[str, list[str]]:
    """Of the categorical items that the user has named, each that follows from others, and those."""
    items = [name for name, look in looks.items() if look.kind != "empty"]
    survey = Survey(table, recipe, looks, items, False, weight)
    sums = worked_out(survey, items)
    found = sums | copied_from(survey, [name for name in items if name not in sums])
    return {name: found[name] for name in items if found.get(name)}

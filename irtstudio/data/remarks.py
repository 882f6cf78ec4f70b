"""What the user should know about the items, in sentences."""

import re
from collections import Counter

import numpy as np

from irtstudio.data.coding import Coder
from irtstudio.data.columns import fold, plain
from irtstudio.data.dataset import DataSet
from irtstudio.data.phrases import counted, listing

NO_ANSWER_LABEL = re.compile(
    r"(?i)do(n.t| not) know|refus|missing|omitted|no (answer|response)|not (applicable|reached|administered|asked)"
)


def on_suspected_codes(coder: Coder) -> list[str]:
    notes = []
    for code in sorted({code for codes in coder.suspected.values() for code in codes}):
        holders = [coder.table.columns[name] for name, codes in coder.suspected.items() if code in codes]
        cells = sum(int(column.tallies[column.distinct == code].sum()) for column in holders)
        notes.append(
            f"The code {plain(code)} stands apart from the other answers and was taken as missing "
            f"({counted(cells, 'answer')} in {listing((column.name for column in holders), 6)}). "
            f"Confirm that with --missing={plain(code)}, or keep it as an answer with --valid={plain(code)}."
        )
    return notes


def on_codes(coder: Coder, items: list[str], continuous: bool) -> list[str]:
    notes = []
    if stray := [name for name in (*coder.reversed, *coder.groups, *coder.cuts) if name not in items]:
        notes.append(f"Not among the items, so not reversed or recoded: {listing(sorted(set(stray)))}.")
    if unmatched := [name for name, right in coder.key.items() if not set(right) & set(map(fold, coder.answers(name)))]:
        notes.append(f"Nobody gave the keyed answer to {listing(unmatched)}. Check the key.")
    if labelled := [
        f"{name} ({code}: {label})"
        for name in items
        for code, label in coder.table.value_labels.get(name, {}).items()
        if NO_ANSWER_LABEL.search(label) and code in coder.answers(name)
    ]:
        notes.append(
            f"Kept as answers although labelled like no answer: {listing(labelled, 6)}. Declare them with --missing."
        )
    plain_items = [name for name in items if not (name in coder.key or name in coder.cuts or name in coder.groups)]
    text = [name for name in plain_items if not coder.table.columns[name].numeric]
    orders = Counter(tuple(str(label) for label, _ in coder.steps(name)) for name in text if not continuous)
    if not coder.recipe.order:
        longest = [order for order in orders if not any(set(order) < set(other) for other in orders)]
        worded = [order for order in longest if len(order) > 2 and any(isinstance(fold(code), str) for code in order)]
        notes += [f"Text answers were put in this order: {' < '.join(order)}." for order in worded[:4]]
    return notes if continuous else notes + _on_gaps(coder, [name for name in plain_items if name not in text])


def _on_gaps(coder: Coder, items: list[str]) -> list[str]:
    answers = {name: np.array(coder.answers(name), float) for name in items}
    gaps, far = [], []
    for name, codes in answers.items():
        steps = np.diff(codes)
        if len(codes) > 2 and steps.max() > 4 * np.sort(steps)[-2]:
            far.append(f"{name} ({plain(codes[0] if steps.argmax() < len(steps) / 2 else codes[-1])})")
        elif len(codes) > 1 and not (codes % 1).any() and len(codes) <= codes[-1] - codes[0] <= 10:
            unused = np.setdiff1d(np.arange(codes[0], codes[-1]), codes)
            gaps.append(f"{name} ({listing(map(plain, unused))})")
    notes = [f"Unused codes get no category: {listing(gaps, 8)}."] if gaps else []
    if signed := [name for name, codes in answers.items() if list(codes) == [-1, 0, 1] and not coder.recipe.valid]:
        notes.append(
            f"The code -1 was kept as the lowest category of {listing(signed, 6)}. "
            "If it means no answer, use --missing=-1; if not, --valid=-1 confirms it."
        )
    if far:
        notes.append(
            f"A code far from the item's others was kept as a category: {listing(far, 8)}. "
            "Correct it if it is a slip, or declare it with --missing."
        )
    return notes


def on_reversed_values(coder: Coder, items: list[str]) -> list[str]:
    """For a saved linear fit, which does not record the range that its own data were reversed in."""
    if names := [name for name in items if name in coder.reversed]:
        return [
            f"Reversed between their lowest and highest values in these data: {listing(names)}. If the fixed items "
            "came from data with another range, the scores are shifted; then reverse these columns beforehand."
        ]
    return []


def on_rows(data: DataSet) -> list[str]:
    notes = []
    if empty := int((data.empty_rows & (data.counts > 0)).sum()):
        notes.append(f"No answers in {counted(empty, 'row')}: these add nothing to the fit, and score at the prior.")
    if (data.counts % 1).any():
        notes.append("The weights are not whole numbers of people. If they are survey weights, use --sampling-weight.")
    return notes

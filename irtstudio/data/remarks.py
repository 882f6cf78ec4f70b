"""What the user should know about the items, in sentences."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from irtstudio.data import names, no_answer
from irtstudio.data.coding import Coder
from irtstudio.data.columns import addressed, fold, plain
from irtstudio.data.dataset import Code, DataSet
from irtstudio.data.phrases import counted, listing, listing_with


def _on_codes_for_every_item(coder: Coder, items: list[str]) -> Iterator[str]:
    """In "sex=0,3" there seem to be two codes of one column, but the second is for every item."""
    columns, named = list(coder.table.columns), list[str]()
    for entry in coder.recipe.missing:
        chosen, code = addressed(entry, columns)
        named = chosen or named
        if chosen or len(named) != 1 or isinstance(value := fold(code), str):
            continue
        cells = {name: coder.table.columns[name] for name in items}
        held = {name: own.distinct for name, own in cells.items() if own.numeric and value in own.distinct}
        if amid := [name for name, codes in held.items() if value - 1 in codes and value + 1 in codes]:
            yield (
                f"The missing code {code} names no column, so it also removes an answer from the middle of "
                f"{listing(amid)}. If it is meant for {named[0]} alone, write {named[0]}={code}."
            )


def on_codes(coder: Coder, items: list[str], continuous: bool) -> list[str]:
    notes = []
    if stray := {*coder.key, *coder.reversed, *coder.groups, *coder.cuts} - set(items):
        notes.append(f"Not among the items, so not scored, reversed or recoded: {listing(sorted(stray))}.")
    keyed = [name for name in items if name in coder.key]
    if unmatched := [name for name in keyed if set(coder.key[name]).isdisjoint(map(fold, coder.answers(name)))]:
        notes.append(f"Nobody gave the keyed answer to {listing(unmatched)}. Check the key.")
    notes += _on_codes_for_every_item(coder, items)
    text = [name for name in items if not coder.is_recoded(name) and not coder.table.columns[name].numeric]
    orders = Counter(tuple(str(code) for _, (code,) in coder.steps(name)) for name in text if not continuous)
    if not coder.recipe.order:
        longest = [order for order in orders if not any(set(order) < set(other) for other in orders)]
        worded = [order for order in longest if len(order) > 2 and any(isinstance(fold(code), str) for code in order)]
        notes += [f"Text answers were put in this order: {' < '.join(order)}." for order in worded[:4]]
    return notes


def _unused_on_shared_scale(scales: dict[str, tuple[Code, ...]]) -> dict[str, list[Code]]:
    """Item → the codes that it lacks of a scale that its series shares.

    Without the lowest code, each intercept is another step than in the other items. A lower top is usual where items
    give different credit from 0 up, so it counts only on a rating scale that nearly all share.
    """
    users = Counter(scales.values())
    unused: dict[str, list[Code]] = {}
    for name, own in scales.items():
        for full, count in users.most_common(5):
            if count < 2 or not set(own) < set(full) or users[own] > 3 * count or len(full) - len(own) > 2:
                continue
            same_top = own[-1] == full[-1]
            nearly_all = count >= 0.7 * len(scales) and len(full) > 3 and len(own) > 2 and full[0] != 0
            if (same_top and (len(own) > 2 or count > users[own])) or nearly_all:
                unused[name] = [code for code in full if code not in own]
                break
    return unused


def _slips(coder: Coder, scales: dict[str, tuple[Code, ...]]) -> Iterator[tuple[str, Code]]:
    """Each item and code where one or two answers lie beyond a well-used end of the scale that its series shares."""
    numeric = [name for name in scales if coder.table.columns[name].numeric]
    for series in names.by_series(numeric):
        if len(series) < 5:
            continue
        pooled = Counter[Code]()
        for name in series:
            pooled.update(dict(zip(coder.table.columns[name].codes, coder.table.columns[name].tallies, strict=True)))
        for name in series:
            own, valid = scales[name], no_answer.codes_for(coder.table, coder.recipe.valid, name)
            for end, next_in in ((own[0], own[1]), (own[-1], own[-2])):
                if pooled[end] <= 2 and pooled[next_in] >= 100 * pooled[end] and end not in valid:
                    yield name, end


def on_unused_codes(coder: Coder, data: DataSet) -> list[str]:
    doubted = {(name, code) for doubt in data.doubts for name in doubt.columns for code in doubt.codes}
    options = {name for doubt in data.doubts if doubt.kind == "key" for name in doubt.columns}
    scales = {
        name: codes[::-1] if name in coder.reversed else codes
        for name, codes in zip(data.items, data.categories, strict=True)
        if not coder.is_recoded(name)
    }
    unused: dict[str, Sequence[Code]] = {}
    for series in names.by_series([name for name in scales if name not in options]):
        steps = {name: tuple(code for code in scales[name] if (name, code) not in doubted) for name in series}
        unused |= _unused_on_shared_scale({name: codes for name, codes in steps.items() if codes})
    far = []
    for name in (name for name in scales if coder.table.columns[name].numeric):
        codes = np.sort(np.array(scales[name], float))
        gaps = np.diff(codes)
        if len(codes) > 2 and gaps.max() > 4 * np.sort(gaps)[-2]:
            far.append((name, plain(codes[0] if gaps.argmax() < len(gaps) / 2 else codes[-1])))
        elif len(codes) > 1 and not (codes % 1).any() and len(codes) <= codes[-1] - codes[0] <= 10:
            skipped = map(plain, np.setdiff1d(np.arange(codes[0], codes[-1]), codes))
            unused[name] = sorted({*skipped, *unused.get(name, ())})
    notes = []
    for name, codes_lacking in unused.items():
        declared = no_answer.codes_for(coder.table, coder.recipe.missing, name)
        unused[name] = [code for code in codes_lacking if fold(code) not in declared]
    if lacking := [(name, listing(unused[name])) for name in scales if unused.get(name)]:
        notes.append(f"Unused codes get no category: {listing_with(lacking, 8)}.")
    if slips := [slip for slip in _slips(coder, scales) if slip not in doubted and slip not in far]:
        notes.append(
            f"A rare code beyond the scale of the other items was kept as a category: {listing_with(slips, 8)}. "
            "Correct it if it is a slip, or declare it with --missing."
        )
    if far:
        notes.append(
            f"A code far from the item's others was kept as a category: {listing_with(far, 8)}. "
            "Correct it if it is a slip, or declare it with --missing."
        )
    return notes


def on_coarser_than_saved(coder: Coder, saved: dict[str, Sequence[Code]]) -> list[str]:
    """For fixed items, whose categories a new key, cut or grouping does not mean."""
    if coarser := [
        name for name, codes in saved.items() if coder.is_recoded(name) and len(coder.steps(name)) < len(codes)
    ]:
        return [
            f"The key, cut or groups leave fewer categories than the fixed items have, so the scores are distorted: "
            f"{listing(coarser)}. Code these items as the saved fit did, or fit them afresh."
        ]
    return []


def on_reversed_values(coder: Coder, items: list[str]) -> list[str]:
    """For the variables that a saved linear fit does not say it reversed."""
    if turned := [name for name in items if name in coder.reversed and name not in coder.ranges]:
        return [
            f"Reversed between their lowest and highest values in these data: {listing(turned)}. If the fixed items "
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

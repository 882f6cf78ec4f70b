"""The guesses that the user should confirm or overturn, each with its remedy."""

import csv
import io
import shlex
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.data import answer_patterns, names, no_answer, wording
from irtstudio.data.coding import Coder
from irtstudio.data.columns import as_runs, fold, for_columns, plain
from irtstudio.data.dataset import MISSING, Code, DataSet, Doubt
from irtstudio.data.detection.survey import Verdict
from irtstudio.data.phrases import counted, listing, listing_with
from irtstudio.data.relations import sample_columns, sample_rows

LONGEST_FLAG = 100
ZERO_ODDS, TOP_ODDS = 5, 1000  # the evidence that it takes: a 0 often means no answer, and a top code seldom


def _flag(option: str, entries: Sequence[Code]) -> str:
    """The option as it would be typed."""
    csv.writer(line := io.StringIO(), lineterminator="").writerow(entries)
    value = line.getvalue()
    return f"--{option}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"


def _naming(option: str, entries: Sequence[str]) -> str:
    """Columns that are named by whole questions are not spelt out a second time."""
    flag = _flag(option, entries)
    return flag if len(flag) <= LONGEST_FLAG else f"--{option}"


def on_columns(verdicts: Mapping[str, Verdict], columns: Sequence[str]) -> list[Doubt]:
    doubts = []
    for verdict, group in names.grouped({name: v for name, v in verdicts.items() if v.doubtful}).items():
        why = "; ".join(verdict.signs) or verdict.reason
        keep, ignore = (_naming(option, as_runs(group, columns)) for option in ("keep", "ignore"))
        if verdict.item:
            finding = f"Kept among the items, but perhaps background ({why}): {listing(group)}."
            remedy = f"Set aside with {ignore}, or confirm with {keep}."
        else:
            finding = f"Set aside, but perhaps among the items ({why}): {listing(group)}."
            remedy = f"Fit with {keep}, or confirm with {ignore}."
        doubts.append(Doubt("column", tuple(group), verdict.item, finding, remedy))
    return doubts


def _declaring(coder: Coder, data: DataSet, group: Sequence[str], code: Code) -> tuple[tuple[Code, ...], str]:
    """The entries of the option missing for `code` in `group`, and the flags. It stays an answer in other items."""
    columns, doubted = list(coder.table.frame.columns), set(group)
    rest = {*data.items, *(name for doubt in data.doubts for name in doubt.columns)} - doubted  # some may become items
    others = [name for name in columns if name in rest and fold(code) in map(fold, coder.answers(name))]
    if not others:
        return (code,), _flag("missing", [code])
    entries = for_columns(group, code, columns)
    all_but = f"{_flag('missing', [code])} {_flag('valid', for_columns(others, code, columns))}"
    return tuple(entries), min(all_but, _flag("missing", entries), key=len)


def _cells_holding(coder: Coder, group: Sequence[str], codes: Sequence[Code]) -> str:
    columns = (coder.table.columns[name] for name in group)
    cells = sum(int(column.tallies[np.isin(column.distinct, codes)].sum()) for column in columns)
    return f"{counted(cells, 'answer')} in {listing(group, 6)}"


def on_suspected_codes(coder: Coder, data: DataSet) -> list[Doubt]:
    """Codes that were taken as missing."""
    doubts = []
    suspected = {code for codes in coder.suspected.values() for code in codes}
    for code in sorted(plain(code) for code in suspected if not code % 1):
        group = [name for name, codes in coder.suspected.items() if code in codes]
        entries, flags = _declaring(coder, data, group, code)
        finding = (
            f"The code {code} stands apart from the other answers and was taken as missing "
            f"({_cells_holding(coder, group, [code])})."
        )
        confirm = f"--missing={code}" if entries == (code,) else flags
        remedy = f"Confirm that with {confirm}, or keep it as an answer with --valid={code}."
        doubts.append(Doubt("code", tuple(group), False, finding, remedy, (code,), entries))
    if decimals := sorted(code for code in suspected if code % 1):
        group = [name for name, codes in coder.suspected.items() if any(code % 1 for code in codes)]
        finding = (
            f"Decimals among whole-number answers look imputed, and were taken as missing: "
            f"{listing(decimals, 8)} ({_cells_holding(coder, group, decimals)})."
        )
        remedy = (
            "The fit needs no imputation. To use them, round them in the file or use --model linear; "
            "--missing confirms that they are no answers, and --valid makes each a category."
        )
        doubts.append(Doubt("code", tuple(group), False, finding, remedy, tuple(decimals), tuple(decimals)))
    return doubts


def _kept_code(coder: Coder, data: DataSet, group: Sequence[str], code: Code, finding: str) -> Doubt:
    entries, flags = _declaring(coder, data, group, code)
    remedy = f"If it means no answer, use {flags}; if not, {_flag('valid', [code])} confirms it."
    return Doubt("code", tuple(group), True, finding, remedy, (code,), entries)


def _is_confirmed(coder: Coder, name: str, code: Code) -> bool:
    return fold(code) in no_answer.codes_for(coder.table, coder.recipe.valid, name)


def on_labels(coder: Coder, data: DataSet) -> list[Doubt]:
    """Answers such as "6 - Don't know", in the cell itself or in the file's value labels."""
    found: dict[tuple[Code, str], list[str]] = {}
    for name in data.items:
        labels = dict(coder.table.value_labels.get(name, {}))
        if not coder.table.columns[name].numeric and not coder.is_recoded(name):
            placed = set(map(fold, coder.recipe.order))
            labels |= {c: "" for c in coder.answers(name) if isinstance(c, str) and fold(c) not in placed}
        for code, label in labels.items():
            unsettled = wording.means_no_answer(label or str(code)) and not _is_confirmed(coder, name, code)
            if unsettled and code in coder.answers(name):
                found.setdefault((code, label), []).append(name)
    doubts = []
    for (code, label), group in found.items():
        shown = f"{code}: {label}" if label else code
        where = listing_with(((name, shown) for name in group), 6)
        finding = f"Kept as answers although labelled like no answer: {where}."
        doubts.append(_kept_code(coder, data, group, code, finding))
    return doubts


def on_signed_codes(coder: Coder, data: DataSet) -> list[Doubt]:
    signed = [
        name
        for name, codes in zip(data.items, data.categories, strict=True)
        if set(codes) == {-1, 0, 1} and not coder.is_recoded(name) and not _is_confirmed(coder, name, -1)
    ]
    finding = f"The code -1 was kept as the lowest category of {listing(signed, 6)}."
    return [_kept_code(coder, data, signed, -1, finding)] if signed else []


class _Answers:
    """A sample of the answers to the items whose codes are fitted as they stand."""

    def __init__(self, coder: Coder, data: DataSet) -> None:
        assert data.answers is not None
        self._by_item = np.ascontiguousarray(data.answers[sample_rows(data.counts)].T)
        self._at = {name: at for at, name in enumerate(data.items)}
        self._reversed = coder.reversed
        self.codes = {
            name: codes[::-1] if name in coder.reversed else codes
            for name, codes in zip(data.items, data.categories, strict=True)
            if not coder.is_recoded(name)
        }

    def positions(self, group: Sequence[str]) -> Floats:
        """People × items: where each answer stands among its item's `codes`."""
        cells = self._by_item[[self._at[name] for name in group]].T  # each item's answers lie together, for speed
        top = np.array([len(self.codes[name]) - 1 for name in group])
        turned = np.array([name in self._reversed for name in group])
        return np.where(cells == MISSING, np.nan, np.where(turned, top - cells, cells))


def _are_options(answers: _Answers, series: Sequence[str]) -> bool:
    sample = sample_columns(series)
    cells = answers.positions(sample)
    from_zero = np.array([answers.codes[name][0] == 0 for name in sample])
    zeros = from_zero & (cells == 0)
    if zeros.mean() < answer_patterns.RARE:  # options are numbered from 1, and a rare 0 is then no answer
        cells = np.where(zeros, np.nan, cells - from_zero)
    last_steps = np.array([answers.codes[name][-2:] for name in sample], float)
    set_apart = np.ptp(last_steps[:, 1]) == 0 and last_steps[0, 1] > last_steps[:, 0].max() + 1
    return answer_patterns.are_options(cells, bool(set_apart))


def _on_options(coder: Coder, answers: _Answers) -> list[Doubt]:
    if coder.recipe.key:
        return []
    numeric = [name for name, codes in answers.codes.items() if len(codes) > 2 and coder.table.columns[name].numeric]
    raw = {name for series in names.by_series(numeric, fewest=5) if _are_options(answers, series) for name in series}
    group = [name for name in numeric if name in raw]
    finding = (
        f"These look like the options of multiple-choice questions, but were taken as ratings: {listing(group, 6)}."
    )
    remedy = "Give the right answers with --key, or confirm that they are ratings with --key=-."
    return [Doubt("key", tuple(group), True, finding, remedy)] if group else []


def _off_scale(answers: _Answers, series: Sequence[str], code: Code, top: bool) -> tuple[list[str], bool | None]:
    """The items of `series` that have `code` at this end, and whether it is no step of their scale."""
    holders = [name for name in series if answers.codes[name][-1 if top else 0] == code]
    if any(len(answers.codes[name]) < 3 for name in holders) or len(series) < (5 if top else 3):
        return holders, False
    sample = sample_columns(series)
    cells = answers.positions(sample)
    if top:
        cells = np.array([len(answers.codes[name]) - 1 for name in sample]) - cells
    cells += np.isin(sample, holders, invert=True)  # where nobody chose the code, the first position is the next step
    if top:
        return holders, answer_patterns.lowest_is_no_step(cells, TOP_ODDS)
    cliff = answer_patterns.drops_off_a_cliff(cells)
    verdict = answer_patterns.lowest_is_no_step(cells, 1 if cliff else ZERO_ODDS)
    return holders, True if verdict is None and answer_patterns.fills_whole_rows(cells) else verdict


def _ends(answers: _Answers, series: Sequence[str]) -> Iterator[tuple[Code, bool, list[str]]]:
    """Each code that may be no step of its scale, whether it is at the top, and the items on that scale."""
    beyond_binary = [name for name in series if len(set(answers.codes[name]) - {0}) > 1]
    if any(answers.codes[name][0] == 0 for name in beyond_binary):
        yield 0, False, beyond_binary
    for top, on_scale in names.grouped({name: answers.codes[name][-1] for name in beyond_binary}).items():
        yield top, True, on_scale


def _on_end_codes(coder: Coder, data: DataSet, answers: _Answers, settled: Sequence[Doubt]) -> list[Doubt]:
    """A 0 below a scale, or a code above it, that people use as they would a blank."""
    asked = {name for doubt in settled for name in doubt.columns}
    doubted: dict[Code, list[str]] = {}
    undecided: dict[Code, list[str]] = {}
    for series in names.by_series([name for name in answers.codes if name not in asked]):
        for code, at_top, on_scale in _ends(answers, series):
            holders, verdict = _off_scale(answers, on_scale, code, at_top)
            holders = [name for name in holders if not _is_confirmed(coder, name, code)]
            if holders and (verdict or (verdict is None and not at_top)):
                (doubted if verdict else undecided).setdefault(code, []).extend(holders)
    doubts = []
    for code, found in doubted.items():
        holding = {*found, *undecided.get(code, [])}
        group = [name for name in data.items if name in holding]
        finding = (
            f"The code {code} was kept as a category, but looks like no answer: it is rare, and people's other answers "
            f"do not put it at the end of the scale ({_cells_holding(coder, group, [code])})."
        )
        doubts.append(_kept_code(coder, data, group, code, finding))
    return doubts


def on_answers(coder: Coder, data: DataSet) -> list[Doubt]:
    """Codes that were kept as categories, in their own order."""
    doubts = on_labels(coder, data)
    if data.answers is None:
        return doubts
    answers = _Answers(coder, data)
    doubts += on_signed_codes(coder, data) + _on_options(coder, answers)
    return doubts + _on_end_codes(coder, data, answers, doubts)

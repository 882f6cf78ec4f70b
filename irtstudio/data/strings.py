"""Strings of answers: how to tell them, and where an ID that is joined to them ends."""

import numpy as np

from irtstudio.data import names
from irtstudio.data.columns import Column

NOT_CHOICES = "._* -?"  # the ways to write no answer
MOST_MARKS = 13
MOST_CHOICES = 7  # beyond this, a run of digits may as well be a number
FEWEST_ANSWERS = 3
LONGEST_ID = 20
DIGITS = frozenset("0123456789")


def strings_of(column: Column) -> list[str]:
    return [str(code) for code in column.codes]


def usual_length(column: Column, strings: list[str]) -> int:
    return int(np.bincount(np.array([len(string) for string in strings], int), column.tallies, minlength=1).argmax())


def _varied_places(strings: list[str], length: int) -> int:
    return sum(any(string[at : at + 1] != strings[0][at : at + 1] for string in strings) for at in range(length))


def _written_as_answers(strings: list[str], filled: int) -> bool:
    """Mostly one length, written in few characters, and not a run of numbers or a few repeated words."""
    length = int(np.median([len(string) for string in strings]))
    marks = set("".join(strings))
    if length < FEWEST_ANSWERS or len(marks) > MOST_MARKS or len(strings) < min(6, filled) or marks & set(":/"):
        return False
    if len(marks & DIGITS) >= 9 and length <= 11:
        return False
    return 2 * _varied_places(strings, length) > length or len(strings) == 1


def _without_id(column: Column) -> list[str]:
    strings = strings_of(column)
    length = max(map(len, strings))
    even = [string.zfill(length) for string in strings] if column.numeric else strings
    if any(len(string) != length for string in even):
        return strings
    places = answer_places(column, even)
    return strings if places == slice(0, length) else [string[places] for string in even]


def looks_like_strings(column: Column, records: bool) -> bool:
    """In a file of bare `records`, an ID may be joined to the answers."""
    if not column.filled or names.kind_of(column.name) not in (None, "total"):
        return False
    if column.numeric and ((column.distinct % 1).any() or column.distinct[0] < 0):
        return False
    if _written_as_answers(strings_of(column), column.filled):
        return True
    return records and _written_as_answers(_without_id(column), column.filled)


def is_beyond_doubt(column: Column, beside: int) -> bool:
    """Whether strings are the answers although they stand `beside` this many other columns."""
    strings = _without_id(column)
    length = usual_length(column, strings)
    one_length = all(len(string) == length for string in strings)
    few_marks = len(set("".join(strings)) - set(NOT_CHOICES)) <= MOST_CHOICES
    return one_length and few_marks and length > max(4, beside) and _varied_places(strings, length) >= 0.8 * length


def _counts_up(ids: list[str]) -> bool:
    digits = ["".join(filter(DIGITS.__contains__, one)) for one in ids]
    return all(digits) and np.mean(np.diff(np.array(digits, float)) == 1) >= 0.8


def _marks_by_place(strings: list[str]) -> list[set[str]]:
    joined, length = "".join(strings), len(strings[0])
    return [set(joined[at::length]) - set(NOT_CHOICES) for at in range(length)]


def _number_places(places: list[set[str]]) -> list[int]:
    return [at for at, marks in enumerate(places) if len(marks & DIGITS) > MOST_CHOICES]


def _tell_apart(ids: list[str]) -> bool:
    return len(set(ids)) >= 0.9 * len(ids)


def _leading_id_end(records: list[str], places: list[set[str]]) -> int:
    """The first characters are an ID if they count up, or use all digits where the rest use few."""
    reach = min(LONGEST_ID, len(places) - FEWEST_ANSWERS)
    ends = [at + 1 for at in _number_places(places)]
    choices = set().union(*places[ends[-1] :])
    like_answers = sum(len(marks) > 1 and marks <= choices for marks in places[: ends[0]])
    if ends[-1] <= reach and like_answers < FEWEST_ANSWERS and _tell_apart([record[: ends[-1]] for record in records]):
        return ends[-1]
    return next((end for end in ends if end <= reach and _counts_up([record[:end] for record in records])), 0)


def _trailing_id_start(records: list[str], places: list[set[str]]) -> int:
    """An ID at the end takes in the places that it needs to tell people apart, and its leading zeros."""
    numbers = _number_places(places)
    if numbers[-1] != len(places) - 1 or numbers[0] < max(FEWEST_ANSWERS, len(places) - LONGEST_ID):
        return len(places)
    starts = (numbers[0], numbers[0] - 1)
    start = next((at for at in starts if _tell_apart([record[at:] for record in records])), len(places))
    while FEWEST_ANSWERS < start < len(places) and _never_falls([record[start - 1] for record in records]):
        start -= 1
    return start


def _never_falls(marks: list[str]) -> bool:
    return marks == sorted(marks)


def answer_places(column: Column, strings: list[str]) -> slice:
    """The characters that are answers, in a column's equally long strings that may begin or end with an ID."""
    places = _marks_by_place(strings)
    start, end = 0, len(places)
    if _number_places(places):
        records = [strings[at] for at in column.positions() if at >= 0]
        start = _leading_id_end(records, places)
        end = len(places) if start else _trailing_id_start(records, places)
    choices = set().union(*places[(start + end) // 2 : end])
    while start < end - FEWEST_ANSWERS and _is_a_code(places[start], choices, after_an_id=start > 0):
        start += 1
    return slice(start, end)


def _is_a_code(marks: set[str], choices: set[str], after_an_id: bool) -> bool:
    """Such as a sex, before the answers: M and F among digits, or after an ID 1 and 2 among zeros and ones."""
    letters_among_digits = bool(marks) and marks.isdisjoint(DIGITS) and bool(choices) and choices <= DIGITS
    other_marks = bool(marks) and (marks.isdisjoint(choices) or (marks, choices) == ({"1", "2"}, {"0", "1"}))
    return letters_among_digits or (after_an_id and other_marks)


def stray_numbers(strings: list[str]) -> list[int]:
    """Places that use nearly every digit where most use few, as an age or a part of an ID would."""
    places = _marks_by_place(strings)
    return _number_places(places) if np.median([len(marks) for marks in places]) <= MOST_CHOICES - 2 else []

"""Records whose fields are known by their place in the line, and in which a space is no answer."""

import re
from dataclasses import dataclass

import numpy as np

from irtstudio.arrays import Flags
from irtstudio.data.formats.raw import Line
from irtstudio.data.phrases import counted

SPACE = ord(" ")
MARGIN = 5  # lines above and below the records that may be titles, names or footnotes
MOST_CHOICES = 8  # marks in one place of a string of answers; an ID or a name has more
MOST_MARKS = 13  # in all its places


@dataclass(frozen=True, eq=False)
class Field:
    start: int
    marks: np.ndarray  # records × places

    @property
    def filled(self) -> Flags:
        return self.marks != SPACE

    @property
    def end(self) -> int:
        return self.start + self.marks.shape[1]

    def marks_by_place(self) -> list[set[int]]:
        return [set(np.flatnonzero(np.bincount(place)).tolist()) - {SPACE} for place in self.marks.T]

    def begins_with_an_id(self) -> bool:
        """Every record has the places up to the first that uses more marks than an answer does."""
        counting = [at for at, marks in enumerate(self.marks_by_place()) if len(marks) > MOST_CHOICES]
        return bool(counting) and bool(self.filled[:, : counting[0] + 1].all())

    def words(self) -> np.ndarray:
        """How many runs of marks each record has."""
        filled = self.filled
        return filled[:, 0] + (filled[:, 1:] & ~filled[:, :-1]).sum(axis=1, dtype=np.int16)


def _is_margin(line: str, others: np.ndarray) -> bool:
    """Words whose letters the records do not have in those places."""
    if not re.search(r"[^\W\d]", line):
        return False
    marks = [(at, mark) for at, mark in enumerate(_as_bytes(line)) if mark != SPACE]
    foreign = sum(at >= others.shape[1] or mark not in others[:, at] for at, mark in marks)
    return 3 * foreign > len(marks)


def _as_bytes(line: str) -> bytes:
    return line.encode("latin-1", errors="replace")  # one byte for each character


def _grid(lines: list[str]) -> np.ndarray:
    width = max(map(len, lines))
    return np.frombuffer(_as_bytes("".join(line.ljust(width) for line in lines)), np.uint8).reshape(-1, width)


def _records(lines: list[str]) -> slice:
    """Where the records lie among the lines."""
    first, last = 0, len(lines)
    middle = _grid(lines[min(MARGIN, last // 4) : last - min(MARGIN, last // 4)])
    while first < min(MARGIN, len(lines) // 4) and _is_margin(lines[first], middle):
        first += 1
    while len(lines) - last < min(MARGIN, len(lines) // 4) and _is_margin(lines[last - 1], middle):
        last -= 1
    return slice(first, last)


def _fields(grid: np.ndarray) -> list[Field]:
    """What lies between the places that are blank in every record."""
    edges = np.flatnonzero(np.diff((grid != SPACE).any(axis=0), prepend=False, append=False))
    return [Field(int(start), grid[:, start:end]) for start, end in edges.reshape(-1, 2)]


def _holds_answers(field: Field) -> bool:
    words = field.words()
    if field.filled.sum() < 3 * words.sum():  # short words are cells with spaces between them
        return False
    if 2 * np.count_nonzero(words) < len(words):
        return False
    places = field.marks_by_place()
    choices = [marks for marks in places if 1 < len(marks) <= MOST_CHOICES]
    if len(choices) < max(3, len(places) / 2) or len(set().union(*choices)) > MOST_MARKS:
        return False
    stops = (field.marks == ord(".")).sum(axis=1)
    if (stops == 1).sum() > 0.8 * np.count_nonzero(words) or (words.max() > 1 and stops.any()):  # decimal numbers
        return False
    return len({word for record in field.marks for word in record.tobytes().split()}) > MOST_MARKS  # not a few words


def _lost_leading_zeros(field: Field) -> bool:
    """Short strings that were once stored as numbers: they hold zeros, yet none begins with one."""
    first = field.marks[np.arange(len(field.marks)), field.filled.argmax(axis=1)]
    lengths = field.filled.sum(axis=1)
    if field.begins_with_an_id() and (np.diff(lengths) < 0).any():  # it is the ends that are missing
        return False
    return field.words().max() == 1 and ord("0") in field.marks and ord("0") not in first


def _drifts(records: list[str]) -> bool:
    """Whether lines of the same cells end in different places, as when spaces only separate."""
    cells = [line.split() for line in records]
    shapes = np.array([(len(row), len(row[-1]), len(line)) for row, line in zip(cells, records, strict=True)])
    usual = (shapes[:, :2] == np.median(shapes[:, :2], axis=0)).all(axis=1)
    return usual.mean() > 0.8 and len(np.unique(shapes[usual, 2])) > 1


def read_records(text: str) -> tuple[list[Line], list[str]] | None:
    """The cells of each line, and notes. None if splitting at spaces loses nothing, or the text is not in columns."""
    numbered = [(at + 1, line.rstrip()) for at, line in enumerate(text.split("\n")) if line.strip()]
    lines = [line for _, line in numbered]
    if len(lines) < 8 or "\t" in text or '"' in text or len(lines) * max(map(len, lines)) > 10 * len(text):
        return None
    body = _records(lines)
    fields = _fields(_grid(lines[body]))
    words = np.array([field.words() for field in fields])
    if len(np.unique(words.sum(axis=0))) == 1 and (words > 1).any():
        return None
    answers = [field for field in fields if _holds_answers(field)]
    if (words == 1).all() and all(field.filled.all() for field in answers):
        return None
    spaced = [field for field, count in zip(fields, words, strict=True) if count.max() > 1]
    if not answers and (spaced or len(fields) < 3):
        return None
    if any(field not in answers and field.marks.max() <= ord("9") for field in spaced):  # a name may hold spaces
        return None
    if any(_lost_leading_zeros(field) for field in answers) or (spaced and _drifts(lines[body])):
        return None
    gaps = sum(int((~field.filled).any(axis=1).sum()) for field in answers)
    bare_strings = len(fields) == 1 and not spaced and not fields[0].begins_with_an_id()
    if bare_strings and gaps < 3:  # a slip, sooner than a way to write no answer
        return None

    def cells(line: str) -> list[str]:
        line = line.ljust(fields[-1].end)
        pieces = [line[field.start : field.end] for field in fields]
        return [p.replace(" ", ".") if field in answers else p.strip() for field, p in zip(fields, pieces, strict=True)]

    above = [(number, line.split() if len(fields) > 1 else [line]) for number, line in numbered[: body.start]]
    below = [(number, [line]) for number, line in numbered[body.stop :]]
    places = ", ".join(f"{field.start + 1}–{field.end}" for field in fields[:6]) + (" …" if len(fields) > 6 else "")
    note = f"Read as fixed-width records with {counted(len(fields), 'field')} (places {places}). A space is no answer."
    return [*above, *((number, cells(line)) for number, line in numbered[body]), *below], [note]

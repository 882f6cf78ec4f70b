"""Splits delimited text that has no quotation marks. Answers are a byte or two long, and so need no string each."""

from collections.abc import Iterator

import numpy as np

from irtstudio.arrays import Flags, Integers
from irtstudio.data import limits
from irtstudio.data.formats.raw import Cell, ColumnBuilder, RawColumn

BLOCK_BYTES = 1 << 18  # so that the arrays of one block stay in the cache
LINE_END = ord("\n")
MOST_SHORT_CELLS = 127  # different ones in a file, so that a byte numbers them


class _ShortCells:
    """Numbers the cells of up to two bytes from 1, by the two bytes before their end."""

    def __init__(self, separator: str) -> None:
        self._marks = separator.encode(), b"\n"
        self._number_of_pair = np.zeros(1 << 16, np.uint8)
        self.numbers: dict[bytes, int] = {}

    def number(self, pairs: np.ndarray) -> np.ndarray | None:
        numbers = self._number_of_pair.take(pairs)
        if numbers.all():
            return numbers
        for pair in np.flatnonzero(np.bincount(pairs[numbers == 0])).tolist():
            cell = pair.to_bytes(2, "little")
            for mark in self._marks:
                cell = cell.rpartition(mark)[2]
            if self.numbers.setdefault(cell, len(self.numbers) + 1) > MOST_SHORT_CELLS:
                return None
            self._number_of_pair[pair] = self.numbers[cell]
        return self._number_of_pair.take(pairs)

    def column(self, numbers: np.ndarray) -> RawColumn:
        written = numbers.tobytes()
        used = {number: cell for cell, number in self.numbers.items() if number in written}
        positions = written.translate(bytes.maketrans(bytes(used), bytes(range(len(used)))))
        return RawColumn([cell.decode() for cell in used.values()], np.frombuffer(positions, np.int8))


def _blocks(content: bytes, start: int) -> Iterator[np.ndarray]:
    """Whole lines, after two line ends, so that even the first cell has two bytes before its end."""
    while start < len(content):
        stop = content.find(b"\n", start + BLOCK_BYTES) + 1 or len(content)
        yield np.frombuffer(b"\n\n" + memoryview(content)[start:stop], np.uint8)
        start = stop


def _pairs_before(block: np.ndarray) -> np.ndarray:
    """At each place, the two bytes before it as one number."""
    pairs = np.zeros(len(block), np.uint16)
    pairs[2:] = block[1:-1]
    pairs <<= 8
    pairs[2:] |= block[:-2]
    return pairs


def _long_columns(ends: Flags, bounds: Integers, width: int) -> list[int]:
    """Those that hold a cell of more than two bytes."""
    if (ends[:-2] | ends[1:-1] | ends[2:]).all():
        return []
    return np.flatnonzero(np.diff(bounds).reshape(-1, width).max(axis=0) > 3).tolist()


def _long_cells(block: np.ndarray, starts: Integers, places: Integers) -> tuple[Integers, list[Cell]]:
    """The cells at these places in a block, as positions among the distinct ones, and those."""
    import pyarrow as pa

    buffers = [None, pa.py_buffer(starts), pa.py_buffer(block)]
    with_ends = pa.Array.from_buffers(pa.large_string(), len(starts) - 1, buffers)
    cells = with_ends.take(places).dictionary_encode()
    return cells.indices.to_numpy(), [cell[:-1] for cell in cells.dictionary.to_pylist()]


def unquoted_columns(name: str, content: bytes, separator: str, start: int, width: int) -> list[RawColumn] | None:
    """From the byte `start` to the last line's end. None unless every line has `width` cells, most of them short."""
    lines = content.count(b"\n", start)
    if not lines or not lines * width <= len(content) - start <= 4 * lines * width:
        return None
    short, numbers = _ShortCells(separator), np.empty((width, lines), np.uint8)
    long: dict[int, ColumnBuilder] = {}
    done = 0
    for block in _blocks(content, start):
        line_ends = block == LINE_END
        ends = line_ends | (block == ord(separator))
        bounds = np.flatnonzero(ends)[1:]
        rows = int(np.count_nonzero(line_ends)) - 2
        if len(bounds) != rows * width + 1 or not line_ends[bounds[::width]].all():
            return None
        limits.check_size(name, done + rows, width)
        for j in _long_columns(ends, bounds, width):
            if j not in long:
                long[j], so_far = ColumnBuilder(), short.column(numbers[j, :done])
                long[j].add(so_far.positions, so_far.distinct)
        if 4 * len(long) > width + 4:
            return None
        pairs = _pairs_before(block).take(bounds[1:]).reshape(rows, width)
        pairs[:, list(long)] = LINE_END << 8  # as if empty
        if (numbered := short.number(pairs)) is None:
            return None
        numbers[:, done : done + rows] = numbered.T
        bounds += 1  # to where each cell starts
        for j, builder in long.items():
            builder.add(*_long_cells(block, bounds, np.arange(j, rows * width, width)))
        done += rows
    return [long[j].finish() if j in long else short.column(numbers[j]) for j in range(width)]

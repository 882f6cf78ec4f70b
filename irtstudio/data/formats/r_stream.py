"""R's serialisation format ("R Internals", section 1.8) → a tree of values. Code is read past, and never run."""

import codecs
import io
import struct
from collections.abc import Generator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from irtstudio.data import limits

NA_INTEGER = -(2**31)
DEEPEST = 100_000  # objects within objects
HAS_ATTRIBUTES = 1 << 9
HAS_TAG = 1 << 10
IS_LATIN1 = 1 << 14
IS_UTF8 = 1 << 15


class Kind(IntEnum):
    SYMBOL = 1
    PAIRS = 2
    FUNCTION = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    STRING = 9
    LOGICAL = 10
    INTEGER = 13
    DOUBLE = 14
    COMPLEX = 15
    TEXT = 16
    DOTS = 17
    LIST = 19
    EXPRESSION = 20
    BYTECODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    ALTERNATIVE = 238
    PAIRS_WITH_ATTRIBUTES = 239
    CALL_WITH_ATTRIBUTES = 240
    BASE_ENVIRONMENT = 241
    EMPTY_ENVIRONMENT = 242
    REPEATED_CODE = 243
    SHARED_CODE = 244
    PERSISTENT = 247
    PACKAGE = 248
    NAMESPACE = 249
    BASE_NAMESPACE = 250
    MISSING_ARGUMENT = 251
    UNBOUND = 252
    GLOBAL_ENVIRONMENT = 253
    NULL = 254
    REFERENCE = 255


LINKED = {Kind.PAIRS, Kind.FUNCTION, Kind.PROMISE, Kind.CALL, Kind.DOTS}
NAMED_ELSEWHERE = {Kind.PERSISTENT, Kind.PACKAGE, Kind.NAMESPACE}
CODE_WITH_ATTRIBUTES = {Kind.PAIRS_WITH_ATTRIBUTES, Kind.CALL_WITH_ATTRIBUTES}
LINKED_CODE = {Kind.PAIRS, Kind.CALL, *CODE_WITH_ATTRIBUTES}
NUMBER_TYPES = {Kind.LOGICAL: "i4", Kind.INTEGER: "i4", Kind.DOUBLE: "f8", Kind.RAW: "u1"}


@dataclass(eq=False)
class Value:
    """`content` is an array for a vector, values for a list, and (name, value) for pairs and environments."""

    kind: Kind
    content: Any = ()
    attributes: dict[str, "Value"] = field(default_factory=dict)

    def attribute(self, name: str) -> Any:
        return self.attributes[name].content if name in self.attributes else ()

    def inherits(self, name: str) -> bool:
        return name in list(self.attribute("class"))


# Objects nest deeper than Python's calls may, so a step yields the step whose result it needs.
Step = Generator["Step", Any, Any]


def _finish(first: Step) -> Any:
    waiting, result = [first], None
    while waiting:
        if len(waiting) > DEEPEST:
            raise ValueError("objects are nested without end")
        try:
            waiting.append(waiting[-1].send(result))
            result = None
        except StopIteration as finished:
            waiting.pop()
            result = finished.value
    return result


class Binary:
    def __init__(self, file: io.BytesIO, byte_order: str) -> None:
        self.file = file
        self.byte_order = byte_order

    def string(self, length: int) -> bytes:
        content = self.file.read(length)
        if len(content) != length:
            raise EOFError("the file ends early")
        return content

    def integer(self) -> int:
        return struct.unpack(self.byte_order + "i", self.string(4))[0]

    def numbers(self, code: str, count: int) -> np.ndarray:
        stored = np.dtype(self.byte_order + code)
        return np.frombuffer(self.string(count * stored.itemsize), stored).astype(code)


class Ascii:
    def __init__(self, file: io.BytesIO) -> None:
        self.file = file

    def _line(self) -> bytes:
        if not (line := self.file.readline()):
            raise EOFError("the file ends early")
        return line.rstrip(b"\r\n")

    def string(self, length: int) -> bytes:
        return self._line().replace(rb"\?", b"?").decode("unicode_escape").encode("latin-1")

    def integer(self) -> int:
        line = self._line()
        return NA_INTEGER if line == b"NA" else int(line)

    def _double(self) -> float:
        line = self._line().decode()
        return np.nan if line == "NA" else float.fromhex(line) if "x" in line else float(line)

    def numbers(self, code: str, count: int) -> np.ndarray:
        one = {"i4": self.integer, "f8": self._double, "u1": lambda: int(self._line(), 16)}[code]
        return np.array([one() for _ in range(count)], code)


class Reader:
    def __init__(self, name: str, content: bytes, encoding: str | None) -> None:
        self.name = name
        self.size = len(content)
        self.expanded = 0
        self.references: list[Value] = []
        self.guessed_encoding = False
        file = io.BytesIO(content)
        if content.startswith(b"RD"):
            file.readline()
        form = file.readline()[:1]
        self.source = Ascii(file) if form == b"A" else Binary(file, "<" if content[file.tell()] else ">")
        version, _, _ = self.source.numbers("i4", 3)
        declared = self.source.string(self.source.integer()).decode() if version == 3 else "utf-8"
        self.encoding = encoding or _known_encoding(declared)

    def read(self) -> Value:
        return _finish(self._value())

    def _value(self, flags: int | None = None) -> Step:
        flags = self.source.integer() if flags is None else flags
        kind = Kind(flags & 0xFF)
        if kind == Kind.REFERENCE:
            return self.references[(flags >> 8 or self.source.integer()) - 1]
        if kind in LINKED:
            return (yield self._linked(flags))
        if kind == Kind.ALTERNATIVE:
            return (yield self._alternative())
        if kind == Kind.STRING:
            return Value(kind, self._string(flags))
        value = Value(kind)
        if kind in (Kind.SYMBOL, Kind.ENVIRONMENT, Kind.POINTER, Kind.WEAK_REFERENCE, *NAMED_ELSEWHERE):
            self.references.append(value)
        value.content = yield self._content(kind)
        if flags & HAS_ATTRIBUTES or kind == Kind.ENVIRONMENT:
            value.attributes = dict((yield self._value()).content)
        return value

    def _content(self, kind: Kind) -> Step:
        source = self.source
        if kind in NUMBER_TYPES:
            return source.numbers(NUMBER_TYPES[kind], source.integer())
        if kind == Kind.COMPLEX:
            return source.numbers("f8", 2 * source.integer()).view(complex)
        if kind == Kind.TEXT:
            return self._strings()
        if kind in (Kind.LIST, Kind.EXPRESSION):
            return (yield self._values(source.integer()))
        if kind == Kind.SYMBOL:
            return self._string(source.integer())
        if kind == Kind.ENVIRONMENT:
            source.integer()  # whether it is locked
            _, frame, hashed = yield self._values(3)
            return [pair for pairs in (frame, *hashed.content) for pair in pairs.content]
        if kind in NAMED_ELSEWHERE:
            source.integer()
            self._strings()
        elif kind in (Kind.SPECIAL, Kind.BUILTIN):
            source.string(source.integer())
        elif kind == Kind.POINTER:
            yield self._values(2)
        elif kind == Kind.BYTECODE:
            source.integer()  # how many of its parts are shared
            yield self._skip_bytecode()
        return ()

    def _values(self, count: int) -> Step:
        values = []
        for _ in range(count):
            values.append((yield self._value()))
        return values

    def _string(self, flags: int) -> str | None:
        length = self.source.integer()
        if length < 0:
            return None
        content = self.source.string(length)
        try:
            return content.decode("utf-8" if flags & IS_UTF8 else "cp1252" if flags & IS_LATIN1 else self.encoding)
        except UnicodeDecodeError:
            self.guessed_encoding = True
            return content.decode("cp1252", errors="replace")

    def _strings(self) -> np.ndarray:
        return np.array([self._string(self.source.integer()) for _ in range(self.source.integer())], object)

    def _linked(self, flags: int) -> Step:
        value = Value(Kind(flags & 0xFF), [])
        while flags & 0xFF in LINKED:
            if flags & HAS_ATTRIBUTES:
                value.attributes |= dict((yield self._value()).content)
            tag = (yield self._value()) if flags & HAS_TAG else None
            name = tag.content if tag and tag.kind == Kind.SYMBOL else None
            value.content.append((name, (yield self._value())))
            flags = self.source.integer()
        yield self._value(flags)  # what ends the chain
        return value

    def _alternative(self) -> Step:
        """A vector in one of R's compact forms. A package's own form comes back empty."""
        about, state, attributes = yield self._values(3)
        form = about.content[0][1].content
        if form in ("compact_intseq", "compact_realseq"):
            count, start, step = state.content
            self.expanded += max(int(count), 0)  # R stores 1:n in a few bytes, whatever n is
            limits.check_unpacked(self.name, self.size, 8 * self.expanded)
            value = Value(Kind.DOUBLE, start + step * np.arange(int(count)))
        elif form == "deferred_string":
            numbers = as_floats(state.content[0][1])
            value = Value(Kind.TEXT, np.array([None if np.isnan(x) else f"{x:.15g}" for x in numbers], object))
        elif form.startswith("wrap_"):
            wrapped = state.content[0][1] if state.kind == Kind.PAIRS else state.content[0]
            value = Value(wrapped.kind, wrapped.content)
        else:
            value = Value(Kind.ALTERNATIVE)
        value.attributes = dict(attributes.content)
        return value

    def _skip_bytecode(self) -> Step:
        yield self._value()
        for _ in range(self.source.integer()):
            kind = self.source.integer()
            yield self._skip_bytecode() if kind == Kind.BYTECODE else self._skip_constant(kind)

    def _skip_constant(self, kind: int) -> Step:
        if kind == Kind.SHARED_CODE:
            self.source.integer()  # its number among the shared parts
            kind = self.source.integer()
        if kind == Kind.REPEATED_CODE:
            self.source.integer()
        elif kind in LINKED_CODE:
            yield self._values(2 if kind in CODE_WITH_ATTRIBUTES else 1)  # any attributes, and the tag
            yield self._skip_constant(self.source.integer())
            yield self._skip_constant(self.source.integer())
        else:
            yield self._value()


def _known_encoding(declared: str) -> str:
    """R in the C locale declares ASCII, and writes UTF-8 all the same."""
    try:
        return "utf-8" if codecs.lookup(declared).name == "ascii" else declared
    except LookupError:
        return "utf-8"


def as_floats(vector: Value) -> np.ndarray:
    """A vector of numbers, with a plain NaN for each of R's missing values."""
    cells = vector.content
    return np.where(np.isnan(cells) if vector.kind == Kind.DOUBLE else cells == NA_INTEGER, np.nan, cells)

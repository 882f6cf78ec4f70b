"""Writes R's serialisation format piece by piece, so that tests need no R."""

import struct

import numpy as np


def words(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


NULL = words(254)
GLOBAL_ENVIRONMENT = words(253)


def string(text):
    if text is None:
        return words(9, -1)
    content = text if isinstance(text, bytes) else text.encode()
    return words(9, len(content)) + content


def symbol(name):
    return words(1) + string(name)


def pairs(entries):
    return b"".join(words(2 | 1 << 10) + symbol(name) + value for name, value in entries.items()) + NULL


def _object(kind, body, attributes):
    """An attribute's name is given with `_dot_` for a full stop, and `kind` for `class`."""
    named = {"class" if name == "kind" else name.replace("_dot_", "."): value for name, value in attributes.items()}
    return words(kind | bool(named) << 9) + body + (pairs(named) if named else b"")


def _vector(code, count, body, attributes):
    return _object(code, words(count) + body, attributes)


def text(*cells, **attributes):
    return _vector(16, len(cells), b"".join(map(string, cells)), attributes)


def integers(cells, **attributes):
    return _vector(13, len(cells), np.asarray(cells, ">i4").tobytes(), attributes)


def doubles(cells, **attributes):
    return _vector(14, len(cells), np.asarray(cells, ">f8").tobytes(), attributes)


def double_bits(cells, **attributes):
    return _vector(14, len(cells), np.asarray(cells, ">i8").tobytes(), attributes)


def raw(content):
    return _vector(24, len(content), content, {})


def unnamed(*entries, **attributes):
    return _vector(19, len(entries), b"".join(entries), attributes)


def named(entries, **attributes):
    return unnamed(*entries.values(), names=text(*entries), **attributes)


def frame(columns, rows, kinds=(), **attributes):
    counted = integers([-(2**31), -rows])
    return named(columns, kind=text(*kinds, "data.frame"), row_dot_names=counted, **attributes)


def matrix(cells, names=None, **attributes):
    cells = np.asarray(cells, float)
    attributes |= {"dimnames": unnamed(NULL, text(*names))} if names else {}
    return doubles(cells.ravel("F"), dim=integers(cells.shape), **attributes)


def call(function, *arguments):
    return words(6) + symbol(function) + b"".join(words(2) + argument for argument in arguments) + NULL


def function(body):
    return words(3 | 1 << 10) + GLOBAL_ENVIRONMENT + pairs({"x": words(251)}) + body


def bytecode():
    """The compiled form of f(), with one shared part that is used twice."""
    shared = words(244, 0, 6) + NULL + words(0) + symbol("f") + words(0) + NULL
    return words(21, 2) + integers([12, 1]) + words(3) + shared + words(243, 0) + words(14) + doubles([1])


def environment(entries):
    return words(4, 0) + GLOBAL_ENVIRONMENT + NULL + unnamed(pairs(entries), NULL) + NULL


def s4(**slots):
    return _object(25, b"", slots)


def pointer():
    return words(22) + NULL + NULL


def rds(value):
    return b"X\n" + words(3, 0x40200, 0x30500, 5) + b"UTF-8" + value


def workspace(**objects):
    return b"RDX3\n" + rds(pairs(objects))

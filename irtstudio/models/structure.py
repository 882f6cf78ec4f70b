"""Confirmatory loading patterns, in lavaan's notation."""

import difflib
import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from irtstudio.arrays import Flags
from irtstudio.errors import InputError

_TOKEN = re.compile(r"`(?:[^`]|``)*`|=~|#[^\n]*|[+;\n]|[^`+;\n#=]+|.")


def _statements(text: str) -> list[list[str]]:
    """Split into statements of names and operators. A line that ends or begins with + continues the last."""
    tokens = [t if t == "\n" else t.strip() for t in _TOKEN.findall(text) if t == "\n" or (t.strip() and t[0] != "#")]
    statements: list[list[str]] = [[]]
    for token in tokens:
        current = statements[-1]
        if token == ";" or (token == "\n" and current and current[-1] not in ("+", "=~")):
            statements.append([])
        elif token == "+" and not current and len(statements) > 1:
            statements.pop()
            statements[-1].append(token)
        elif token != "\n":
            current.append(token)
    return [statement for statement in statements if statement]


def _unquote(name: str) -> str:
    return name[1:-1].replace("``", "`") if len(name) > 1 and name[0] == "`" else name


def parse_structure(text: str) -> dict[str, list[str]]:
    """Each factor's items, as written."""
    factors: dict[str, list[str]] = {}
    for tokens in _statements(text):
        names, operators = tokens[::2], tokens[1::2]
        if len(names) < 2 or operators != ["=~"] + ["+"] * (len(names) - 2) or {"+", "=~"} & set(names):
            raise InputError(
                f"The structure has a line that cannot be read: {' '.join(tokens)!r}. "
                "Write each factor as F1 =~ a + b + c; other lavaan operators are not supported."
            )
        factors.setdefault(_unquote(names[0]), []).extend(_unquote(name) for name in names[1:])
    if not factors:
        raise InputError("The structure names no factor. Write each factor as F1 =~ a + b + c.")
    return factors


def _resolve(term: str, items: Sequence[str], factor: str) -> Sequence[str]:
    if term in items:
        return [term]
    first, _, last = (part.strip() for part in term.partition(":"))
    if first in items and last in items and items.index(first) <= items.index(last):
        return items[items.index(first) : items.index(last) + 1]
    close = difflib.get_close_matches(term, items, 1)
    remedy = f"Did you mean {close[0]!r}?" if close else "Check its spelling, or add it to the items."
    if "*" in term:
        remedy = "Fixed values and labels are not supported: give the item's name alone."
    raise InputError(f"The structure gives {factor} the item {term!r}, which is not among the items. {remedy}")


def loading_pattern(text: str, items: Sequence[str]) -> tuple[tuple[str, ...], Flags]:
    """The factors' names, and for each item and factor whether the item loads on it."""
    factors = parse_structure(text)
    pattern = np.zeros((len(items), len(factors)), bool)
    for k, (factor, terms) in enumerate(factors.items()):
        for term in terms:
            pattern[[items.index(item) for item in _resolve(term, items, factor)], k] = True
    return tuple(factors), pattern


def write_structure(items: Sequence[str], factors: Sequence[str], pattern: Flags) -> str:
    """The inverse of `loading_pattern`. Names with unusual characters go between backticks."""

    def quote(name: str) -> str:
        return name if re.fullmatch(r"[\w.]+", name) else "`" + name.replace("`", "``") + "`"

    return "; ".join(
        f"{quote(factor)} =~ " + " + ".join(quote(item) for item in compress(items, column))
        for factor, column in zip(factors, pattern.T, strict=True)
        if column.any()
    )

"""Confirmatory loading patterns, in lavaan's notation: `F =~ a + s*b + s*c + 1.5*d` ties b to c, and fixes d."""

import difflib
import math
import re
from collections.abc import Container, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Flags
from irtstudio.errors import InputError
from irtstudio.models.table import Block
from irtstudio.notices import Kind

_TOKEN = re.compile(r"`(?:[^`]|``)*`|=~|#[^\n]*|[+;\n]|[^`+;\n#=]+|.")
_LABEL = re.compile(r"[^\W\d][\w.]*")
FREE = "NA"  # lavaan's way to free a first loading, as they all are here
OTHER_OPERATORS = {
    r"~\s*\*\s*~": "scaling factors (~*~)",
    r"~~": "variances or covariances (~~). Factors correlate unless --orthogonal is given; residuals never do",
    r"<\s*~": "formative factors (<~)",
    r":\s*=": "defined parameters (:=)",
    r"=\s*=|[<>]": "constraints (==, <, >). To make slopes equal, give them one label, as in s*a + s*b",
    r"\|": "thresholds (|). To hold or tie intercepts, edit the fit's parameter_table",
    r"(?<!=)~": "regressions or intercepts (~). To regress the factors on background columns, use --covariates",
}


class Term(NamedTuple):
    name: str  # of an item, or of a run of items
    modifier: str = ""  # a label or a number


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
        elif token.startswith("`") and current and current[-1].endswith("*"):
            current[-1] += token
        elif token != "\n":
            current.append(token)
    return [statement for statement in statements if statement]


def _unquote(name: str) -> str:
    return name[1:-1].replace("``", "`") if len(name) > 1 and name[0] == "`" else name


def _not_fitted(what: str) -> InputError:
    return InputError(f"The structure uses lavaan's notation for what irtstudio does not fit: {what}.", Kind.NOTATION)


def _unreadable(tokens: Sequence[str]) -> InputError:
    line = " ".join(tokens)
    unquoted = " ".join(token for token in tokens if not token.startswith("`"))
    for pattern, what in OTHER_OPERATORS.items():
        if re.search(pattern, unquoted) and not re.search(r"=\s+~|~\s*=", unquoted):
            return _not_fitted(f"{what}. Remove the line {line!r}")
    return InputError(
        f"The structure has a line that cannot be read: {line!r}. Write each factor as F1 =~ a + b + c.", Kind.STRUCTURE
    )


def _term(text: str, items: Container[str]) -> Term:
    modifier, star, name = text.partition("*")
    if text in items or text.startswith("`") or not star:
        return Term(_unquote(text))
    return Term(_unquote(name.strip()), modifier.strip())


def parse_structure(text: str, items: Container[str] = ()) -> dict[str, list[Term]]:
    """Each factor's terms, as written. A star in one of the `items`' names is part of that name."""
    factors: dict[str, list[Term]] = {}
    for tokens in _statements(text):
        names, operators = tokens[::2], tokens[1::2]
        if len(names) < 2 or operators != ["=~"] + ["+"] * (len(names) - 2) or {"+", "=~"} & set(names):
            raise _unreadable(tokens)
        factors.setdefault(_unquote(names[0]), []).extend(_term(name, items) for name in names[1:])
    if not factors:
        raise InputError("The structure names no factor. Write each factor as F1 =~ a + b + c.", Kind.STRUCTURE)
    return factors


def _resolve(name: str, items: Sequence[str], factor: str, factors: Container[str]) -> Sequence[str]:
    if name in items:
        return [name]
    first, _, last = (part.strip() for part in name.partition(":"))
    if first in items and last in items and items.index(first) <= items.index(last):
        return items[items.index(first) : items.index(last) + 1]
    if name in factors:
        raise _not_fitted(
            f"a second-order factor ({factor} over {name}). Let the factors correlate, or give a bifactor pattern with "
            "--orthogonal"
        )
    if "*" in name:
        raise _not_fitted(f"two modifiers on one item ({name!r}). Give it a label or a number")
    close = difflib.get_close_matches(name, items, 1)
    remedy = f"Did you mean {close[0]!r}?" if close else "Check its spelling, or add it to the items."
    raise InputError(
        f"The structure gives {factor} the item {name!r}, which is not among the items. {remedy}",
        Kind.STRUCTURE,
        [name],
    )


def _meaning(term: Term) -> float | str:
    """The number or the label; "" for neither."""
    if term.modifier in ("", FREE):
        return ""
    if _LABEL.fullmatch(term.modifier):
        return term.modifier
    if "(" in term.modifier:
        raise _not_fitted(f"modifiers such as {term.modifier}. Write a label or a number before the star")
    try:
        if math.isfinite(number := float(term.modifier.replace("−", "-"))):
            return number
    except ValueError:
        pass
    raise InputError(
        f"In the structure, {term.modifier!r} before {term.name} is neither a number nor a label. "
        "Write a number with a decimal point, or a label that starts with a letter.",
        Kind.STRUCTURE,
        [term.name],
    )


class Structure(NamedTuple):
    factors: tuple[str, ...]
    named: Flags  # items × factors, even where the slope is fixed at zero
    slopes: Block


def read_structure(text: str, items: Sequence[str]) -> Structure:
    factors = parse_structure(text, items)
    named = np.zeros((len(items), len(factors)), bool)
    meanings: dict[tuple[int, int], float | str] = {}
    for k, (factor, terms) in enumerate(factors.items()):
        for term in terms:
            for item in _resolve(term.name, items, factor, factors):
                cell, meaning = (items.index(item), k), _meaning(term)
                named[cell] = True
                if meaning != "" and meanings.setdefault(cell, meaning) != meaning:
                    raise _not_fitted(f"two modifiers on one item ({item} on {factor}). Give it a label or a number")
    slopes = Block.of(named.copy())
    for cell, meaning in meanings.items():
        if isinstance(meaning, str):
            slopes.labels[cell] = meaning
        else:
            slopes.values[cell], slopes.free[cell] = meaning, False
    return Structure(tuple(factors), named, slopes)


def loading_pattern(text: str, items: Sequence[str]) -> tuple[tuple[str, ...], Flags]:
    """The factors' names, and for each item and factor whether the structure names that loading."""
    return read_structure(text, items)[:2]


def modifiers_of(text: str, items: Sequence[str]) -> dict[tuple[str, str], str]:
    """(item, factor) → its label or number, as `write_structure` takes them."""
    factors, named, slopes = read_structure(text, items)
    return {
        (items[j], factors[k]): slopes.labels[j, k] or np.format_float_positional(slopes.values[j, k], trim="-")
        for j, k in np.argwhere(named & ((slopes.labels != "") | ~slopes.free))
    }


def write_structure(
    items: Sequence[str], factors: Sequence[str], pattern: Flags, modifiers: Mapping[tuple[str, str], str] | None = None
) -> str:
    """The inverse of `loading_pattern`. Names with unusual characters go between backticks."""

    def quote(name: str) -> str:
        return name if re.fullmatch(r"[\w.]+", name) else "`" + name.replace("`", "``") + "`"

    def term(item: str, factor: str) -> str:
        modifier = (modifiers or {}).get((item, factor))
        return f"{modifier}*{quote(item)}" if modifier else quote(item)

    return "; ".join(
        f"{quote(factor)} =~ " + " + ".join(term(item, factor) for item in compress(items, column))
        for factor, column in zip(factors, pattern.T, strict=True)
        if column.any()
    )

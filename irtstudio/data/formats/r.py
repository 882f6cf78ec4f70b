"""R's .rds and .RData: finds the data among whatever else was saved."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum

from irtstudio.data.formats import sheets
from irtstudio.data.formats.r_frame import Named, is_frame, is_matrix, shape, to_table
from irtstudio.data.formats.r_stream import Kind, Reader, Value
from irtstudio.data.phrases import listing
from irtstudio.data.table import ReadOptions, Table
from irtstudio.errors import InputError

DEPTH = 3  # of lists within lists


class Standing(IntEnum):
    """How likely a table is to be the data. Size decides only among equals."""

    REMOTE = 0  # a matrix of text, or inside an environment, an S4 object or a list without names
    RESULT = 1  # a cross-tabulation, or inside a fitted model or a plot
    DATA = 2


@dataclass(frozen=True)
class Found:
    table: Value
    standing: Standing

    @property
    def claim(self) -> tuple[Standing, int]:
        rows, columns = shape(self.table)
        return self.standing, rows * columns


def _entries(value: Value) -> tuple[list[Named], Standing]:
    """What a container holds, each with the words that R reaches it by."""
    if value.kind == Kind.LIST and len(names := value.attribute("names")):
        named = zip(names, value.content, strict=False)
        entries = [(f"${name}" if name else f"[[{at + 1}]]", entry) for at, (name, entry) in enumerate(named)]
        return entries, Standing.RESULT if "class" in value.attributes else Standing.DATA
    if value.kind == Kind.LIST:
        return [(f"[[{at + 1}]]", entry) for at, entry in enumerate(value.content)], Standing.REMOTE
    if value.kind in (Kind.PAIRS, Kind.ENVIRONMENT):
        entries = [(f"${name}", entry) for name, entry in value.content]
        return entries, Standing.DATA if value.kind == Kind.PAIRS else Standing.REMOTE
    slots = value.attributes.items() if value.kind == Kind.S4 else ()
    return [(f"@{name}", slot) for name, slot in slots], Standing.REMOTE


def _tables(path: str, value: Value, standing: Standing, within: tuple[Value, ...]) -> Iterator[tuple[str, Found]]:
    if is_frame(value) or is_matrix(value):
        own = Standing.RESULT if value.inherits("table") else Standing.DATA
        own = Standing.REMOTE if value.kind == Kind.TEXT else own
        yield path.lstrip("$@") or "data", Found(value, min(standing, own))
    elif len(within) < DEPTH and value not in within:
        entries, inner = _entries(value)
        for step, entry in entries:
            yield from _tables(path + step, entry, min(standing, inner), (*within, value))


def _note_on_other_objects(saved: Value) -> tuple[str, ...]:
    entries = [] if is_frame(saved) or saved.kind == Kind.S4 else _entries(saved)[0]
    others = [step.lstrip("$@") for step, entry in entries if not any(_tables(step, entry, Standing.DATA, (saved,)))]
    return (f"Passed over, since they hold no data frame or matrix: {listing(others)}.",) if others else ()


def read(name: str, content: bytes, options: ReadOptions) -> Table:
    reader = Reader(name, content, options.encoding)
    saved = reader.read()
    tables = dict(sorted(_tables("", saved, Standing.DATA, ()), key=lambda one: one[1].standing == Standing.REMOTE))
    if not tables:
        raise InputError(f"{name} holds no data frame or matrix. In R, save one with saveRDS().")
    likeliest = max(tables, key=lambda path: tables[path].claim)
    chosen = sheets.choose(name, "object", tables, options.sheet) if options.sheet else likeliest
    table = to_table(name, tables[chosen].table, options)
    notes = [*sheets.note_on_choice("object", chosen, list(tables), options.sheet)]
    if not options.sheet:
        notes += _note_on_other_objects(saved)
    if reader.guessed_encoding:
        notes.append(f"Some text is not {reader.encoding} and was read as cp1252. If names look wrong, set --encoding.")
    return replace(table, sheets=tuple(tables), notes=(*notes, *table.notes), found={"sheet": chosen})

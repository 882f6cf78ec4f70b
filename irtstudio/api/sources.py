"""Where data come from: files, frames, arrays, the bundled examples and the simulator."""

from dataclasses import dataclass, field, fields
from typing import Any

from irtstudio.data.dataset import DataSet
from irtstudio.data.prepare import prepare
from irtstudio.data.reading import read_table
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import ReadOptions, Table
from irtstudio.errors import InputError
from irtstudio.options import configure, option_names, take_options

EXAMPLE_PREFIX = "example:"


@dataclass(frozen=True, eq=False)
class ExampleTable(Table):
    recipe: dict[str, Any] = field(default_factory=dict)
    suggested: dict[str, Any] = field(default_factory=dict)  # keywords for `fit`


def example(name: str) -> ExampleTable:
    """A bundled example. Its `frame` holds the data, and `suggested` the model that its source fits."""
    from irtstudio.data.examples import EXAMPLES

    if name not in EXAMPLES:
        raise InputError(f"There is no example called {name!r}. Choose from {', '.join(EXAMPLES)}.")
    found, table = EXAMPLES[name], EXAMPLES[name].table()
    values = {part.name: getattr(table, part.name) for part in fields(table)}
    return ExampleTable(**values, recipe=dict(found.recipe), suggested=dict(found.options))


def simulate(**design: Any) -> Table:
    """Simulated answers, for `fit`. `frame` holds the data, and `truth` the generating values."""
    from irtstudio.data import simulation

    return simulation.simulate(configure(simulation.Design, design))


def table_and_recipe(source: Any, options: dict[str, Any]) -> tuple[Table, Recipe]:
    """Read `source`, taking from `options` those that say how."""
    reading = take_options(options, ReadOptions)
    if isinstance(source, str) and source.startswith(EXAMPLE_PREFIX):
        source = example(source.removeprefix(EXAMPLE_PREFIX))
    if isinstance(source, Table) and reading:
        raise InputError(f"{source.name} has been read already, so the option {next(iter(reading))} cannot apply.")
    table = source if isinstance(source, Table) else read_table(source, configure(ReadOptions, reading))
    own = table.recipe if isinstance(table, ExampleTable) else {}
    return table, configure(Recipe, own | take_options(options, Recipe))


def read(source: Any, **options: Any) -> DataSet:
    """What `fit` would understand of `source`: its `items`, `categories`, `people`, `set_aside` and `notes`."""
    table, recipe = table_and_recipe(source, options)
    if options:
        offered = ", ".join(option_names(ReadOptions) + option_names(Recipe))
        raise InputError(f"read has no option {next(iter(options))!r}. Choose from {offered}.")
    return prepare(table, recipe)

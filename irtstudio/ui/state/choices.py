"""The first half of the store: the data, and what the user has chosen to do with them."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import param

from irtstudio.algorithms import family
from irtstudio.algorithms.base import Algorithm
from irtstudio.analysis.rotation import Rotation
from irtstudio.data.examples import EXAMPLES
from irtstudio.data.phrases import listing
from irtstudio.data.reading import ReadOptions, Table, read_table
from irtstudio.data.recipe import Recipe
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.model import Model
from irtstudio.notices import Kind
from irtstudio.options import changed_values, configure, option_names, take_options
from irtstudio.runs.setup import Setup
from irtstudio.ui.state.checking import Checked, check, share_data, without_start
from irtstudio.ui.state.jobs import Job, one_message
from irtstudio.ui.state.rereading import still_applying

CHECKED_AT_ONCE = 300_000  # cells; a larger table is checked in the background
GENERAL = ("model", "link", "factors", "algorithm")  # chosen while a file is on its way, these are meant for it


@dataclass(frozen=True)
class Source:
    """An uploaded file, kept so that it can be read in another way."""

    name: str
    content: bytes


class Choices(param.Parameterized):
    """Read these and watch them, but change them only through the methods. None is ever changed in place."""

    table = param.Parameter(doc="A Table; never None.")
    example = param.String(None, doc="The example that the table is, if any.")
    source = param.Parameter(doc="The latest upload, even if it could not be read.")
    table_source = param.Parameter(doc="The upload from which the table was read, if any.")
    recipe = param.Parameter()
    model = param.Parameter()
    algorithm = param.String("auto")
    settings = param.Dict({}, doc="Those that the user has set.")
    rotation = param.Dict({}, doc="Keywords of the Rotation that the next fit will get.")

    setup = param.Parameter(doc="Those of the above that apply, as Run would use them.")
    family = param.String("items")
    data = param.Parameter(doc="The DataSet, or None if the recipe cannot be followed.")
    problem = param.Parameter(doc="The Problem, or None if the model does not suit the data.")
    is_matrix = param.Boolean(False, doc="Whether the table is a correlation or covariance matrix.")
    obstacle = param.String(doc="Why Run cannot work; empty if it can.")
    obstacle_kind = param.Parameter(Kind.INPUT, doc="Of the obstacle, while there is one.")
    slow = param.String(doc="Says so if Run will take long.")

    def __init__(self) -> None:
        super().__init__()
        self.reading, self.checking = Job(on_failure=self._reading_failed), Job()
        self._one_check = threading.Lock()
        self._when_ready: Callable[[], None] | None = None
        self._chosen_meanwhile: dict[str, Any] = {}

    @property
    def algorithms(self) -> dict[str, Algorithm]:
        """Those that this kind of model offers."""
        return {algorithm.name: algorithm for algorithm in family(self.family).algorithms}

    @contextmanager
    def together(self) -> Iterator[None]:
        """Watchers hear of the changes made inside only at its end, and the browser gets them as one message."""
        with one_message(), param.parameterized.batch_call_watchers(self):
            yield

    def load(
        self,
        table: Table,
        recipe: Mapping[str, Any] | None = None,
        options: Mapping[str, Any] | None = None,
        example: str | None = None,
        source: Source | None = None,
    ) -> None:
        """Take up new data. Every choice goes back to its default, but for `options`: keywords as for `choose`."""
        self.reading.cancel()
        fresh = {"model": Model(), "algorithm": "auto", "settings": {}, "rotation": {}}
        with self.together():
            self._leave_data()
            self.param.update(self._with_options(fresh, options or {}), recipe=configure(Recipe, recipe or {}))
            self._replace_table(table, example, source)
            self._check()

    def _replace_table(self, table: Table, example: str | None = None, source: Source | None = None) -> None:
        self.param.update(table=table, example=example, source=source, table_source=source, data=None, problem=None)

    def load_example(self, name: str, **options: Any) -> None:
        example = EXAMPLES[name]
        self.load(example.table(), example.recipe, example.options | options, example=name)

    def expect_file(self, label: str) -> None:
        """An upload is on its way."""
        self._reading_begins()
        self.reading.expect(label)

    def load_file(self, name: str, content: bytes) -> None:
        """A file that cannot be read leaves the present data in place, and its reason in `reading`."""
        self.source = Source(name, content)
        self.read_again(ReadOptions())

    def read_again(self, options: ReadOptions) -> None:
        """Read the latest upload, or the file that the app was started with, in another way."""
        source = self.source
        origin, name = (source.content, source.name) if source else (self.table.path, self.table.name)

        def take(table: Table) -> None:
            if source is self.table_source:
                self._load_reread(table)
            else:
                self.load(table, options=self._chosen_meanwhile, source=source)

        self._reading_begins()
        self.reading.start(f"Reading {name}…", lambda: read_table(origin, options, name), take)

    def _load_reread(self, table: Table) -> None:
        chosen = changed_values(self.recipe) | changed_values(self.model) | self.rotation
        kept = still_applying(chosen, self.table, table)
        lost = [name.replace("_", " ") for name in chosen if name not in kept]
        recipe = take_options(kept, Recipe)
        self.load(table, recipe, kept | self.settings | {"algorithm": self.algorithm}, source=self.source)
        if lost:
            self.reading.note.set(
                f"These choices do not suit the new reading, and are cleared: {listing(lost)}.", "info"
            )

    def change_recipe(self, **changes: Any) -> None:
        with self.together():
            self.recipe = configure(Recipe, changed_values(self.recipe) | changes)
            self._check()

    def choose(self, **options: Any) -> None:
        """Set options of the Model, the `algorithm`, its settings or the rotation, each by its own name."""
        current = {name: getattr(self, name) for name in ("model", "algorithm", "settings", "rotation")}
        self._chosen_meanwhile |= {name: value for name, value in options.items() if name in GENERAL}
        with self.together():
            self.param.update(self._with_options(current, options))
            self._check()

    def replace_settings(self, settings: Mapping[str, Any]) -> None:
        with self.together():
            self.settings = dict(settings)
            self._check()

    def adopt(self, setup: Setup) -> None:
        """Go back to the data and the choices of an earlier fit."""
        self.reading.cancel()
        with self.together():
            if setup.table is not self.table:
                self._leave_data()
                self._replace_table(setup.table)
                self.rotation = {}
            self.param.update(recipe=setup.recipe, model=setup.model, algorithm=setup.algorithm)
            self.settings = dict(setup.settings)
            if self.example and setup.algorithm != "auto" and setup.settings.get("starting_values") == "plain":
                self.settings = dict(without_start(setup).settings)  # so that it does not stay on under auto
            self._check(setup)

    def when_ready(self, action: Callable[[], None]) -> None:
        """Act on the data that are on their way, and not on those that they replace."""
        if self.reading.running or self.checking.running:
            self._when_ready = action
        else:
            action()

    def _reading_begins(self) -> None:
        if not self.reading.running:
            self._chosen_meanwhile = {}

    def _reading_failed(self, kind: Kind) -> None:
        self._when_ready = None

    def _leave_data(self) -> None:
        """Called before the table is replaced."""

    @staticmethod
    def _with_options(current: dict[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
        rest = dict(options)
        model, rotation = (
            {key: rest.pop(key) for key in option_names(kind) if key in rest} for kind in (Model, Rotation)
        )
        return {
            "model": configure(Model, changed_values(current["model"]) | model) if model else current["model"],
            "rotation": current["rotation"] | rotation,
            "algorithm": rest.pop("algorithm", current["algorithm"]),
            "settings": current["settings"] | rest,
        }

    def _check(self, setup: Setup | None = None) -> None:
        # From the data's own start an example would show no climb. An earlier fit's choices stay as they are.
        start_plain = self.example is not None and setup is None
        setup = setup or Setup(self.table, self.recipe, self.model, self.algorithm, self.settings)
        share_data(setup, self.setup)
        self.setup = setup
        if self.table.frame.size <= CHECKED_AT_ONCE:
            self.checking.cancel()
            self._take(check(setup, start_plain))
        else:
            self.param.update(obstacle="", slow="")
            work = partial(self._check_in_turn, setup, start_plain)
            self.checking.start("Checking the data and the model…", work, self._take)

    def _check_in_turn(self, setup: Setup, start_plain: bool) -> Checked:
        """Ten quick changes must not make ten copies of a large table at once."""
        with self._one_check:
            checkpoint.get()()  # raises if a later change has overtaken this one
            return check(setup, start_plain)

    def _take(self, checked: Checked) -> None:
        settings = {name: value for name, value in self.settings.items() if name in checked.setup.settings}
        self.param.update(vars(checked), algorithm=checked.setup.algorithm, settings=settings)
        if self._when_ready and not self.reading.running:
            action, self._when_ready = self._when_ready, None
            action()

"""Data, model, algorithm, Run."""

from collections.abc import Callable
from html import escape
from typing import Any

import panel as pn

from irtstudio.algorithms.base import START_TITLES
from irtstudio.data.examples import EXAMPLES
from irtstudio.models.items import ITEM_MODELS
from irtstudio.models.model import MOST_FACTORS, Model
from irtstudio.options import changed_values
from irtstudio.runs.summary import model_in_words
from irtstudio.ui.page.run_controls import RunControls
from irtstudio.ui.page.theme import HEADER_HEIGHT
from irtstudio.ui.state.applying import SET_BY_FIXED_ITEMS
from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.forms import FIELD, OptionForm, Quietly, Select, offer
from irtstudio.ui.widgets.layout import Fold, column
from irtstudio.ui.widgets.more_options import AlgorithmSettings, ModelOptions
from irtstudio.ui.widgets.stepper import Stepper
from irtstudio.ui.widgets.text import ActiveHTML
from irtstudio.ui.widgets.upload import Upload

SHORT_NAMES = {"2pl": " (2PL)", "3pl": " (3PL)", "pcm": " (PCM)", "gpcm": " (GPCM)"}
MODELS = {"Automatic": "auto"} | {kind.TITLE + SHORT_NAMES.get(name, ""): name for name, kind in ITEM_MODELS.items()}
MODELS["Linear (continuous variables)"] = "linear"
SECTION = FIELD | {"margin": (16, 10, 8, 10)}

# What the Model and Groups views can add to a model, with the options that go when it is removed.
ADDITIONS = {
    "structure": ("Confirmatory pattern", ("structure", "orthogonal")),
    "covariates": ("Covariates", ("covariates", "categorical", "components")),
    "group": ("Groups", ("group", "reference", "invariance", "free_items")),
    "fixed_items": ("Fixed items", ("fixed_items",)),
    "item_models": ("Models for single items", ("item_models",)),
}


class Sidebar(pn.viewable.Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store, self._quietly = store, Quietly()
        self._data = Select(label="Data", **FIELD)
        self._upload = Upload(
            store.load_file,
            store.reading.fail,
            "Upload a file",
            store.expect_file,
            **FIELD | {"margin": (0, 10, 4, 10)},
        )
        self._sample_size = OptionForm(type(store.recipe), on_change=self._set_sample_size, names=["sample_size"])
        self._model = Select(label="Model", options=MODELS, **SECTION)
        self._factors = Stepper("Factors", (1, MOST_FACTORS), lambda n: store.choose(factors=n), margin=(10, 10, 6, 10))
        self._additions = ActiveHTML(self._remove, margin=(0, 10, 4, 10))
        self._algorithm = Select(label="Algorithm", **SECTION | {"margin": (14, 10, 4, 10)})
        self._start = Select(label="Starting values", **FIELD | {"margin": (12, 10, 4, 10)})
        self._model_options = Fold("More model options", lambda: ModelOptions(store))
        self._settings = Fold("Algorithm settings", lambda: AlgorithmSettings(store))
        self._update()
        self._on(self._data, lambda name: store.load_example(name) if name else None)
        self._on(self._model, lambda name: store.choose(model=name))
        self._on(self._algorithm, lambda name: store.choose(algorithm=name))
        self._on(self._start, lambda name: store.choose(starting_values=name))
        store.param.watch(self._update, ["setup", "data", "problem", "family", "is_matrix"])

    def _on(self, widget: Any, action: Callable[[Any], Any]) -> None:
        widget.param.watch(lambda event: None if self._quietly else action(event.new), "value")

    def _set_sample_size(self, values: dict[str, Any]) -> None:
        self._store.change_recipe(sample_size=values.get("sample_size"))

    def _remove(self, key: str, _: Any) -> None:
        options = [name for name in ADDITIONS[key][1] if name in Model.param]
        self._store.choose(**{name: Model.param[name].default for name in options})

    def _update(self, *_: Any) -> None:
        with self._quietly:
            self._show_data()
            self._show_model()
            self._show_algorithm()

    def _show_data(self) -> None:
        store, examples = self._store, {example.title: name for name, example in EXAMPLES.items()}
        own = {} if store.example else {store.table.name + " (yours)" * (store.table.name in examples): ""}
        offer(self._data, own | examples, store.example or "")
        self._sample_size.layout.visible = store.is_matrix or store.recipe.sample_size is not None
        self._sample_size.show({"sample_size": store.recipe.sample_size})

    def _show_model(self) -> None:
        model, problem = self._store.model, self._store.problem
        fixed, changed = model.fixed_items is not None, changed_values(model)
        words = (
            model_in_words(problem).split(", ")[: 1 + bool(problem.item_models)]
            if problem and model.model != "linear"
            else []
        )
        self._model.param.update(
            value=model.model, disabled=fixed, helper_text=", ".join(words).capitalize().replace("pl", "PL")
        )
        reason = "Set by the fixed items." if fixed else "Set by the pattern." if model.structure else ""
        count = problem.factors if problem and reason else model.factors
        self._factors.show(count, reason)
        chips = "".join(
            f'<span class="chip">{title}<button data-key="{key}" aria-label="Remove: {escape(title)}">×</button></span>'
            for key, (title, _) in ADDITIONS.items()
            if key in changed and not (fixed and key in SET_BY_FIXED_ITEMS)
        )
        self._additions.param.update(markup=chips, visible=bool(chips))

    def _show_algorithm(self) -> None:
        store, algorithms = self._store, self._store.algorithms
        chosen = algorithms.get(store.algorithm, algorithms["auto"])
        options = {algorithm.title: name for name, algorithm in algorithms.items()}
        offer(self._algorithm, options, chosen.name, helper_text=chosen.summary)
        starts = {START_TITLES[name]: name for name in chosen.settings.param.starting_values.objects}
        start = store.setup.settings.get("starting_values")
        offer(self._start, starts, start if start in starts.values() else "factoring")
        changed = len(store.settings.keys() - {"starting_values"})
        self._settings.retitle("Algorithm settings" + f" ({changed} changed)" * bool(changed))

    def __panel__(self) -> Any:
        data = (self._data, self._upload, self._store.reading, self._sample_size)
        model = (self._model, self._factors, self._additions, self._model_options)
        styles = {"flex": "1 1 0", "overflow": "hidden auto", "padding": "10px 6px 4px"}
        choices = column(*data, *model, self._algorithm, self._start, self._settings, styles=styles)
        return column(choices, RunControls(self._store), styles={"height": f"calc(100vh - {HEADER_HEIGHT}px)"})

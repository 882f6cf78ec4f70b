"""Choosing who takes part: algorithms, each with settings of its own, and the start that they share."""

from collections.abc import Callable
from html import escape
from typing import Any

import panel as pn

from irtstudio.algorithms import family, find_algorithm
from irtstudio.algorithms.base import START_TITLES
from irtstudio.classroom.improvements import improvements, marked_label
from irtstudio.classroom.plots.charts import runner_styles
from irtstudio.classroom.race import full_label, start_names
from irtstudio.options import option_names
from irtstudio.runs.entrants import Entrant
from irtstudio.ui.state.racing import MOST_RUNNERS, chosen, hand_over
from irtstudio.ui.state.store import Store
from irtstudio.ui.views.classroom.prose import enlarged, swatch
from irtstudio.ui.widgets.forms import OptionForm, Quietly, Select, offer
from irtstudio.ui.widgets.layout import column, grid
from irtstudio.ui.widgets.more_options import hide_idle_settings
from irtstudio.ui.widgets.text import ActiveHTML

SHARED = ("starts", "starting_values")  # everyone has the same start, so these are not offered


class LineUp(pn.viewable.Viewer):
    """Until the user changes it, it is the view's own `usual` one. After that, the teaching views share it."""

    def __init__(self, store: Store, usual: Callable[[], list[Entrant]], on_change: Callable[[], None]) -> None:
        super().__init__()
        self._store, self._usual, self._on_change = store, usual, on_change
        self._open: int | None = None
        self.chips, self.form = enlarged(ActiveHTML(self._act)), column()
        self.start = Select(label="Shared start", options=["plain"], size="small", width=170, margin=(8, 4))
        self._quietly = Quietly()
        self.start.param.watch(self._start_chosen, "value")

    @property
    def entrants(self) -> list[Entrant]:
        return list(chosen(self._store).entrants or self._usual())

    def refresh(self) -> None:
        starts = {START_TITLES[name]: name for name in start_names(self._store.family)}
        with self._quietly:
            offer(self.start, starts, chosen(self._store).start)
        self._open_form(None)

    def _start_chosen(self, event: Any) -> None:
        if not self._quietly:
            hand_over(self._store, chosen(self._store).entrants, event.new)
            self._on_change()

    def _draw(self) -> None:
        entrants, name, chips = self.entrants, self._store.family, []
        for k, style in enumerate(runner_styles([entrant.algorithm for entrant in entrants])):
            label, own = escape(full_label(name, entrants[k])), entrants[k]
            in_force = find_algorithm(name, own.algorithm).settings.in_force(own.settings)
            marked = marked_label(label, improvements(own.algorithm, in_force))
            settings = f'<button data-key="open {k}" aria-expanded="{str(k == self._open).lower()}" title="Settings">'
            remove = f'<button data-key="remove {k}" aria-label="Remove {label}">×</button>' * (len(entrants) > 1)
            buttons = f"{settings}{swatch(*style)}{marked} ▾</button>{remove}"
            chips.append(f'<span class="chip{" open" * (k == self._open)}">{buttons}</span>')
        options = "".join(
            f'<option value="{own.name}">{escape(full_label(name, Entrant(own.name)))}</option>'
            for own in family(name).algorithms
        )
        prompt = "Add an algorithm"
        add = f'<select data-key="add" aria-label="{prompt}"><option value="">{prompt}</option>{options}</select>'
        self.chips.numbered((name, [entrant.algorithm for entrant in entrants]))
        self.chips.markup = f'<div class="chips">{"".join(chips)}{add * (len(entrants) < MOST_RUNNERS)}</div>'

    def _act(self, key: str, value: str) -> None:
        action, _, place = key.partition(" ")
        entrants = self.entrants
        if action == "add" and value and len(entrants) < MOST_RUNNERS:
            again = any(entrant.algorithm == value for entrant in entrants)
            self._keep([*entrants, self._another(value, entrants)])
            self._open_form(len(entrants) if again else None)
        elif action == "remove" and len(entrants) > 1:
            self._keep([entrant for k, entrant in enumerate(entrants) if k != int(place)])
            self._open_form(None)
        elif action == "open" and int(place) < len(entrants):
            self._open_form(None if self._open == int(place) else int(place))

    def _another(self, algorithm: str, entrants: list[Entrant]) -> Entrant:
        """A second of the same algorithm must differ in something."""
        published = [{"as_published": True}] * bool(find_algorithm(self._store.family, algorithm).settings.PUBLISHED)
        tried: list[dict[str, Any]] = [{}, *published, *({"seed": k} for k in range(2, MOST_RUNNERS + 2))]
        candidates = (Entrant(algorithm, own) for own in tried)
        return next(candidate for candidate in candidates if candidate not in entrants)

    def _keep(self, entrants: list[Entrant]) -> None:
        hand_over(self._store, entrants, chosen(self._store).start)
        self._draw()
        self._on_change()

    def _open_form(self, place: int | None) -> None:
        self._open, self.form.objects = place, []
        self._draw()
        if place is None:
            return
        entrant = self.entrants[place]
        kind = find_algorithm(self._store.family, entrant.algorithm).settings

        def edited(values: dict[str, Any]) -> None:
            self._keep([Entrant(own.algorithm, values) if k == place else own for k, own in enumerate(self.entrants)])
            hide_idle_settings(form, kind, values)

        names = [name for name in option_names(kind) if name not in SHARED or name in entrant.settings]
        form = OptionForm(kind, entrant.settings, edited, names, lambda *fields: grid(*fields, least=240))
        hide_idle_settings(form, kind, entrant.settings)
        self.form.objects = [form]

    def __panel__(self) -> Any:
        return self.chips

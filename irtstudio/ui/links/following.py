"""Doing what a link asks: all of it, or nothing."""

from dataclasses import dataclass, replace
from math import prod

from irtstudio.algorithms import find_algorithm
from irtstudio.analysis.rotation import Rotation, check_rotation
from irtstudio.data.examples import EXAMPLES
from irtstudio.data.recipe import Recipe
from irtstudio.errors import InputError
from irtstudio.models.model import Model
from irtstudio.options import changed_values, configure, take_options
from irtstudio.runs.lanes import Entries
from irtstudio.runs.setup import Setup
from irtstudio.ui.links.query import ANONYMOUS, NEVER_HELD
from irtstudio.ui.links.reading import Request
from irtstudio.ui.state.checking import check
from irtstudio.ui.state.choices import CHECKED_AT_ONCE
from irtstudio.ui.state.racing import USUAL_START, check_entries, enter
from irtstudio.ui.state.simulated import generating_model, named_simulation
from irtstudio.ui.state.store import Store

MOST_ITEMS_UNASKED = 200
# Inside an iteration runs as soon as it opens, and these settings multiply its work.
COSTLY = ("draws", "most_draws", "first_draws", "last_draws", "burn_in", "thinning", "points", "nodes", "newton_steps")
MOST_COST_UNASKED = 100


@dataclass(frozen=True)
class Plan:
    """A link's choices, found to suit their data."""

    setup: Setup
    entries: Entries
    base: Setup  # what they were laid over


def heavy_work(request: Request) -> str:
    """What following it would set going, if that is enough to ask first."""
    design = request.design
    if design and (design.people * design.items > CHECKED_AT_ONCE or design.items > MOST_ITEMS_UNASKED):
        return f"simulates {design.people:,} people and {design.items:,} items"
    if request.view == "Inside an iteration":
        for entrant in request.entrants:
            counts = (value for name, value in entrant.settings.items() if name in COSTLY and isinstance(value, int))
            if prod(max(count, 1) for count in counts) > MOST_COST_UNASKED:
                return f"runs {entrant}"
    return ""


def is_quick(request: Request, store: Store) -> bool:
    """Whether it can be followed before the page is sent."""
    if request.has_data:
        return not request.lesson
    return not request.has_choices or store.table.frame.size <= CHECKED_AT_ONCE


def _base(request: Request, on_screen: Setup) -> Setup:
    """The link's data with the choices that come with them; or else what is on screen."""
    if request.lesson:
        from irtstudio.classroom.lessons import LESSONS
        from irtstudio.classroom.lessons.sharing import SHARED

        index, seed = request.lesson
        return SHARED.outcome(LESSONS[index], seed, lambda _: None).setup
    if request.design:
        return Setup(named_simulation(request.design), Recipe(), Model(**generating_model(request.design)))
    if request.example:
        example = EXAMPLES[request.example]
        options = dict(example.options)
        model = configure(Model, take_options(options, Model))
        return Setup(example.table(), configure(Recipe, example.recipe), model, settings=options)
    if "data" in request.without:
        own = {name: value for name, value in changed_values(on_screen.model).items() if name not in ANONYMOUS}
        on_screen = replace(on_screen, model=Model(**own))
    return replace(on_screen, settings={}) if request.algorithm else on_screen


def plan(request: Request, on_screen: Setup) -> Plan | None:
    """It may be slow, and touches no page. A link that only names a view or a lesson needs none."""
    if not request.has_choices:
        return None
    base = _base(request, on_screen)
    recipe = configure(Recipe, changed_values(base.recipe) | request.recipe)
    model = configure(Model, changed_values(base.model) | request.model)
    setup = Setup(
        base.table, recipe, model, request.algorithm or base.algorithm, dict(base.settings) | request.settings
    )
    checked = check(setup)
    if checked.obstacle or checked.problem is None:
        raise InputError(checked.obstacle)
    if request.algorithm or request.settings:  # the check passes over those of another algorithm
        find_algorithm(checked.family, setup.algorithm).settings.in_force(request.settings)
    check_rotation(checked.problem, configure(Rotation, request.rotation))
    entries = Entries(checked.family, request.entrants, request.start or USUAL_START)
    check_entries(entries)
    return Plan(setup, entries, base)


def follow(store: Store, request: Request, planned: Plan | None) -> list[str]:
    """Returns what the visitor should be told."""
    displaced = store.table_source is not None and request.has_data and store.table.name
    store.kept.update(request.kept)
    with store.together():
        if planned:
            _take_up(store, request, planned)
        if request.view or (request.has_choices and store.view == "Lessons"):
            store.go_to(request.view or "Fit")
    said = [f"The link's data have taken the place of “{displaced}”, whose fits are in History."] * bool(displaced)
    if "data" in request.without:
        said.append(f"This link could not hold its maker's data, so its choices are applied to “{store.table.name}”.")
    if lacking := [NEVER_HELD[name] for name in request.without if name in NEVER_HELD]:
        said.append(f"The link could not hold its maker's {' or '.join(lacking)}, so your results will differ.")
    return said


def _take_up(store: Store, request: Request, planned: Plan) -> None:
    setup = planned.setup
    if request.has_data:
        options = changed_values(setup.model) | dict(setup.settings) | {"algorithm": setup.algorithm}
        store.load(setup.table, changed_values(setup.recipe), options, request.example)
    else:
        store.adopt(setup)
    store.rotation = request.rotation or store.rotation
    if request.lesson:
        store.kept["lesson taken"] = *request.lesson, planned.base
    if request.has_data or request.entrants or request.start:
        enter(store, planned.entries)

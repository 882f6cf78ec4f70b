"""Finds out, before Run is pressed, whether the choices can work."""

from dataclasses import dataclass, replace
from typing import Any

from irtstudio.algorithms import family, find_algorithm
from irtstudio.data.dataset import DataSet
from irtstudio.data.matrix import find_matrix
from irtstudio.models.defining import family_of
from irtstudio.models.model import Model
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind
from irtstudio.options import option_names, option_values
from irtstudio.runs.background import explain
from irtstudio.runs.control import StoppedError
from irtstudio.runs.dimensions import with_same_data
from irtstudio.runs.fit import Fit
from irtstudio.runs.setup import Setup
from irtstudio.runs.time_left import slow_choice
from irtstudio.ui.state.applying import PRIORS, applied_model
from irtstudio.ui.state.jobs import kind_of

NO_SAMPLE_SIZE = "This is a correlation or covariance matrix. Give its sample size above."
SAME_DATA = {"factors", "link", "orthogonal", "item_models", "latent", "smoothing", *PRIORS}
SAME_DATA |= {"components", "two_stage", "invariance", "free_items"}


@dataclass(frozen=True)
class Checked:
    setup: Setup
    family: str
    is_matrix: bool = False
    data: DataSet | None = None
    problem: Problem | None = None
    obstacle: str = ""
    obstacle_kind: Kind = Kind.INPUT
    slow: str = ""


def _with_model(setup: Setup, model: Model) -> Setup:
    """For a model that differs only in options that have no effect, on the data set or anything else."""
    return setup if model is setup.model else _keeping_data(setup, model=model)


def _keeping_data(setup: Setup, **changes: Any) -> Setup:
    return with_same_data(setup, **changes) if "data" in vars(setup) else replace(setup, **changes)


def as_applied(setup: Setup, problem: Problem) -> Setup:
    """The same choices, less the options of the model that have no effect on `problem`."""
    return _with_model(setup, applied_model(setup.model, problem.family, problem))


def _suited(setup: Setup, family_name: str, start_plain: bool) -> Setup:
    """The same choices, less an algorithm, settings or options left over from another kind of model."""
    setup = _with_model(setup, applied_model(setup.model, family_name))
    offered = [algorithm.name for algorithm in family(family_name).algorithms]
    algorithm = setup.algorithm if setup.algorithm in offered else "auto"
    kind = find_algorithm(family_name, algorithm).settings
    names = set(option_names(kind))
    if setup.settings.get("starting_values") not in kind.param.starting_values.objects:
        names.discard("starting_values")
    if algorithm == "auto":  # which comes from no paper
        names.discard("as_published")
    settings = {name: value for name, value in setup.settings.items() if name in names}
    if start_plain and algorithm != "auto" and setup.model.fixed_items is None:
        settings = {"starting_values": "plain"} | settings
    if (algorithm, settings) == (setup.algorithm, setup.settings):
        return setup
    return _keeping_data(setup, algorithm=algorithm, settings=settings)


def check(setup: Setup, start_plain: bool = False) -> Checked:
    """With `start_plain`, a named algorithm starts plain unless the user has said otherwise."""
    checked = Checked(setup, "linear" if setup.model.model == "linear" else "items")
    try:
        if find_matrix(setup.table):
            checked = Checked(_suited(setup, "linear", start_plain), "linear", is_matrix=True)
            if setup.recipe.sample_size is None:
                return replace(checked, obstacle=NO_SAMPLE_SIZE)
        family_name = family_of(setup.data, setup.model)
        checked = Checked(_suited(setup, family_name, start_plain), family_name, checked.is_matrix, setup.data)
        applied = as_applied(checked.setup, checked.setup.problem)
        checked = replace(checked, setup=applied, problem=applied.problem)
        checked = replace(checked, slow=slow_choice(checked.setup.run()))
    except StoppedError:  # these choices have been overtaken
        raise
    except Exception as error:
        return replace(checked, obstacle=explain(error), obstacle_kind=kind_of(error))
    return checked


def share_data(setup: Setup, earlier: Setup | None) -> None:
    """Preparing a large table takes seconds, and most changes of model leave the data set as it was."""

    def deciding(own: Setup) -> tuple[object, ...]:
        model = {name: value for name, value in option_values(own.model).items() if name not in SAME_DATA}
        return own.table, option_values(own.recipe), model

    if earlier is not None and "data" in vars(earlier) and deciding(setup) == deciding(earlier):
        vars(setup).setdefault("data", earlier.data)


def without_start(setup: Setup) -> Setup:
    """For a run that carries on from another."""
    return _keeping_data(setup, settings={key: own for key, own in setup.settings.items() if key != "starting_values"})


def start_of(setup: Setup) -> str:
    return str(setup.settings.get("starting_values", "factoring"))


def first_start(fit: Fit) -> str:
    """Where its trace began, however often it was continued."""
    return first_start(fit.previous) if fit.previous else start_of(fit.setup)


def with_first_start(fit: Fit) -> Setup:
    """Its choices as the sidebar should show them."""
    if (start := first_start(fit)) == start_of(fit.setup):
        return fit.setup
    return _keeping_data(fit.setup, settings={**fit.setup.settings, "starting_values": start})


def same_choices(one: Setup, other: Setup) -> bool:
    def choices(setup: Setup) -> tuple[object, ...]:
        return option_values(setup.recipe), option_values(setup.model), setup.algorithm, dict(setup.settings)

    return one.table is other.table and choices(one) == choices(other)

"""The link to what is on screen."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import param

from irtstudio.data.examples import EXAMPLES
from irtstudio.data.simulation import Design
from irtstudio.export.repeating import source_of
from irtstudio.options import changed_values, configure, option_values, take_options
from irtstudio.runs.replications.plan import StudyOptions
from irtstudio.ui.links.query import ANONYMOUS, DESIGN_FORMS, LONGEST, NEVER_HELD, query_text, slug
from irtstudio.ui.state.racing import USUAL_START, chosen, on_the_line
from irtstudio.ui.state.simulated import generating_model
from irtstudio.ui.state.store import Store

NO_DATA = (
    "A link cannot hold your data, nor anything that names their columns, such as a pattern, groups or covariates. "
    "Its other choices will be applied to the data that its reader has on screen. To share the data too, save a "
    "study."
)
LEFT_OUT = "A link cannot hold the {}, which may come from someone's data. To share everything, save a study."
OBSTACLE = "These choices cannot be run, so the link will be refused: {}"
TOO_LONG = "These choices are too long for a link, so it will be refused. Save a study instead."


@dataclass(frozen=True)
class Link:
    query: str
    remarks: tuple[str, ...]  # what the user must know before passing it on


@dataclass(frozen=True)
class _Origin:
    """Data that anyone can make again, and the choices that come with them."""

    words: dict[str, Any]
    recipe: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)


def _differences(group: param.Parameterized, usual: Mapping[str, Any]) -> dict[str, Any]:
    kind = type(group)
    base = option_values(configure(kind, take_options(dict(usual), kind)))
    return {name: value for name, value in option_values(group).items() if value != base[name]}


def _design_words(design: Design) -> dict[str, Any]:
    own = _differences(design, {"paper": design.paper})
    return {"design": design.paper} | {f"design.{name}": value for name, value in own.items()}


def _lesson_words(index: int, seed: int) -> dict[str, Any]:
    return {"lesson": index + 1, "lesson.seed": seed}


def _origin(store: Store) -> _Origin | None:
    index, seed, of_lesson = store.kept.get("lesson taken", (0, 1, None))
    from_lesson = of_lesson is not None and of_lesson.table is store.table
    source = source_of(store.setup)[0]
    if from_lesson and (source.file or store.model.fixed_items is not None):  # which only the lesson can make again
        words = {"data": "lesson"} | _lesson_words(index, seed)
        return _Origin(words, changed_values(of_lesson.recipe), changed_values(of_lesson.model))
    if name := store.example or source.example:
        return _Origin({"example": name}, EXAMPLES[name].recipe, EXAMPLES[name].options)
    if source.design is not None:
        design = Design(**source.design)
        return _Origin(_design_words(design), options=generating_model(design))
    return None


def _choices(store: Store, origin: _Origin) -> dict[str, Any]:
    words = origin.words | _differences(store.recipe, origin.recipe) | _differences(store.model, origin.options)
    if store.algorithm != "auto":
        words["algorithm"] = store.algorithm
    if "example" in origin.words and (store.algorithm != "auto" or "starting_values" in origin.options):
        words["starting_values"] = "factoring"  # unless the settings say otherwise; an example has starts of its own
    return words


def _anonymous_choices(store: Store) -> dict[str, Any]:
    model = {name: value for name, value in changed_values(store.model).items() if name in ANONYMOUS}
    return model | {"algorithm": store.algorithm}


def _rotation(store: Store, anonymous: bool) -> dict[str, Any]:
    if store.rotation.get("target") is not None:  # without which the rest means nothing
        return {"target": True}
    return {name: value for name, value in store.rotation.items() if not (anonymous and name == "factor_names")}


def _race_words(store: Store) -> dict[str, Any]:
    racing = store.view == "Race"
    entries, words = on_the_line(store) if racing else chosen(store), {}
    if entries.entrants:
        words["race"] = ",".join(map(str, entries.entrants))
    if entries.entrants or entries.start != USUAL_START:
        words["start"] = entries.start
    return words | {
        name: store.kept[key] for name in ("against", "chart") if racing and (key := f"race {name}") in store.kept
    }


def _set_up(store: Store) -> tuple[dict[str, Any], list[str]]:
    origin = _origin(store)
    words = _choices(store, origin) if origin else _anonymous_choices(store)
    words |= dict(store.setup.settings) | _rotation(store, anonymous=origin is None) | _race_words(store)
    without = [name for name in NEVER_HELD if words.pop(name, None)]
    remarks = [LEFT_OUT.format(NEVER_HELD[name]) for name in without]
    if origin is None:
        without.insert(0, "data")
        remarks.insert(0, NO_DATA)
    elif store.obstacle and not without:
        remarks.append(OBSTACLE.format(store.obstacle))
    return words | ({"without": ",".join(without)} if without else {}), remarks


def _form_words(store: Store) -> dict[str, Any]:
    words = _design_words(store.kept[DESIGN_FORMS[store.view]])
    if store.view == "Simulation studies":
        options = option_values(configure(StudyOptions, store.kept["study options"]))
        words |= {f"study.{name}": value for name, value in options.items()}
    return words


def link_to(store: Store) -> Link:
    """A lesson and the two forms of a design owe nothing to the sidebar, so their links leave it out."""
    remarks: list[str] = []
    if store.view == "Lessons":
        words = _lesson_words(store.kept.get("lesson", 0), store.kept.get("lesson seed", 1))
    elif store.view in DESIGN_FORMS:
        words = _form_words(store)
    else:
        words, remarks = _set_up(store)
    query = query_text({"view": slug(store.view)} | words)
    return Link(query, (*remarks, *[TOO_LONG] * (len(query) > LONGEST)))

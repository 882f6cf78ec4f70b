"""What a link asks for. Reading it makes no data, and opens no file."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import param

from irtstudio.algorithms import all_settings, widest_definition
from irtstudio.analysis.rotation import Rotation
from irtstudio.classroom.race_charts import AGAINST, TITLES
from irtstudio.data import limits
from irtstudio.data.examples import EXAMPLES
from irtstudio.data.recipe import Recipe
from irtstudio.data.simulation import Design, generating_values
from irtstudio.errors import InputError
from irtstudio.models.model import Model
from irtstudio.options import changed_values, configure, option_names, option_values
from irtstudio.runs.entrants import Entrant, parse_entrants
from irtstudio.runs.replications.plan import StudyOptions
from irtstudio.ui.links.query import DESIGN_FORMS, LONGEST, NEVER_HELD, read_value, slug
from irtstudio.ui.state.store import FORMER_TITLES
from irtstudio.ui.view import find_views

# Meant for the room's gate or for Panel, or added by whatever carried the link.
NOT_OURS, NOT_OUR_PREFIXES = ("token", "theme", "fbclid", "gclid"), ("bokeh-", "utm_")
OWN_WORDS = ("view", "example", "design", "data", "lesson", "algorithm", "race", "start", "against", "chart")
LARGEST_SEED = 2**32


@dataclass(frozen=True)
class Request:
    view: str | None
    example: str | None
    design: Design | None  # of the data
    lesson: tuple[int, int] | None  # the index and the seed of a lesson whose data are wanted
    recipe: dict[str, Any]
    model: dict[str, Any]
    rotation: dict[str, Any]
    algorithm: str | None
    settings: dict[str, Any]
    entrants: tuple[Entrant, ...]
    start: str | None
    without: tuple[str, ...]  # what its maker had, and it could not hold
    kept: dict[str, Any]  # for the views

    @property
    def has_data(self) -> bool:
        return bool(self.example or self.design or self.lesson)

    @property
    def has_choices(self) -> bool:
        options = self.recipe or self.model or self.rotation or self.algorithm or self.settings
        return bool(self.has_data or options or self.entrants or self.start)


def words_of(arguments: Mapping[str, Sequence[bytes]]) -> dict[str, list[str]]:
    """The parts of an address that are meant for the app."""
    return {
        name: [value.decode(errors="replace") for value in values]
        for name, values in arguments.items()
        if name not in NOT_OURS and not name.startswith(NOT_OUR_PREFIXES)
    }


class _Words:
    """Each is taken once, so that any left over are unknown."""

    def __init__(self, words: Mapping[str, Sequence[str]]) -> None:
        if sum(len(name) + sum(map(len, values)) for name, values in words.items()) > LONGEST:
            raise InputError(f"It is longer than the limit of {LONGEST:,} characters.")
        if twice := [name for name, values in words.items() if len(values) > 1]:
            raise InputError(f"It gives {twice[0]!r} more than once.")
        self.left = {name: values[0].strip() for name, values in words.items()}
        self._known = list(OWN_WORDS)

    def text(self, name: str) -> str | None:
        return self.left.pop(name, None)

    def choice(self, name: str, offered: Collection[str]) -> str | None:
        if (text := self.text(name)) is not None and text not in offered:
            raise InputError(f"The option {name} must be one of {', '.join(offered)}, not {text!r}.")
        return text

    def whole_number(self, name: str, least: int, most: int) -> int | None:
        option = param.Integer(least, bounds=(least, most))
        if (text := self.text(name)) is None:
            return None
        if not least <= (number := read_value(name, option, text)) <= most:
            raise InputError(f"The option {name} must be a whole number from {least} to {most:,}, not {text!r}.")
        return int(number)

    def values(self, options: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
        self._known += [prefix + name for name in options]
        texts = {name: self.text(prefix + name) for name in options}
        return {
            name: read_value(prefix + name, options[name], text) for name, text in texts.items() if text is not None
        }

    def group(self, kind: type[param.Parameterized], prefix: str = "") -> dict[str, Any]:
        values = self.values({name: kind.param[name] for name in option_names(kind) if name not in NEVER_HELD}, prefix)
        configure(kind, values)
        return values

    def refuse_the_rest(self) -> None:
        for name in self.left:
            if name in NEVER_HELD:
                raise InputError(f"A link cannot hold the {NEVER_HELD[name]}. Share a saved study instead.")
            close = difflib.get_close_matches(name, self._known, 1)
            raise InputError(
                f"There is no option {name!r} in a link." + "".join(f" Did you mean {own!r}?" for own in close)
            )


def _design(words: _Words) -> Design | None:
    paper, values = words.choice("design", Design.param.paper.objects), words.group(Design, "design.")
    if paper is None and not values:
        return None
    design = configure(Design, ({"paper": paper} if paper else {}) | values)
    limits.check_size("Its design", design.people, design.items)
    generating_values(design)  # which refuses one that cannot be
    return design


def _lesson(words: _Words) -> tuple[int, int] | None:
    if "lesson" not in words.left and "lesson.seed" not in words.left:
        return None
    from irtstudio.classroom.lessons import LESSONS

    number, seed = words.whole_number("lesson", 1, len(LESSONS)), words.whole_number("lesson.seed", 1, LARGEST_SEED)
    return (number or 1) - 1, seed or 1


def _study_options(words: _Words) -> dict[str, Any] | None:
    if not (values := words.group(StudyOptions, "study.")):
        return None
    options = configure(StudyOptions, {"start": "plain"} | values)
    parse_entrants(options.algorithms)
    return changed_values(options)


def _without(words: _Words) -> tuple[str, ...]:
    names = tuple(filter(None, (words.text("without") or "").split(",")))
    if unknown := [name for name in names if name not in ("data", *NEVER_HELD)]:
        raise InputError(f"The option without may name data, {', '.join(NEVER_HELD)}, but not {unknown[0]!r}.")
    return names


def read_link(given: Mapping[str, Sequence[str]]) -> Request:
    words, titles = _Words(given), {slug(view.title): view.title for view in find_views()}
    former = {slug(title): title for title in FORMER_TITLES if words.left.get("view") == slug(title)}
    titles |= former
    view = titles.get(words.choice("view", titles) or "")
    example, design, lesson = words.choice("example", EXAMPLES), _design(words), _lesson(words)
    of_lesson, race, study = words.choice("data", ["lesson"]), words.text("race"), _study_options(words)
    if view is None:
        implied = {"Simulation studies": study, "Race": race, "Lessons": lesson and not of_lesson}
        view = next((title for title, asked in implied.items() if asked), None)
    kept: dict[str, Any] = {"study options": study}
    kept |= {"race against": words.choice("against", AGAINST), "race chart": words.choice("chart", TITLES)}
    if lesson:
        kept["lesson"], kept["lesson seed"] = lesson
    elif of_lesson:
        raise InputError("It asks for a lesson's data, but names no lesson. Add one, as in lesson=1.")
    if design:
        kept[DESIGN_FORMS.get(view or "", "design")] = Design(**option_values(design))
    if view in DESIGN_FORMS:
        design = None
    if sum(map(bool, (example, design, of_lesson))) > 1:
        raise InputError("It names more than one source of data. Keep the example, the design or the lesson.")
    request = Request(
        view=view,
        example=example,
        design=design,
        lesson=lesson if of_lesson else None,
        recipe=words.group(Recipe),
        model=words.group(Model),
        rotation=words.group(Rotation),
        algorithm=words.text("algorithm"),
        settings=words.values({name: widest_definition(users) for name, users in all_settings().items()}),
        entrants=() if race is None else tuple(parse_entrants(race)),
        start=words.text("start"),
        without=_without(words),
        kept={key: value for key, value in kept.items() if value is not None},
    )
    words.refuse_the_rest()
    return request

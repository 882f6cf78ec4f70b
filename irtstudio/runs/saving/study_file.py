"""Save and Open: one file that holds the data, the choices and every fit, with nothing to refit."""

import io
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

from irtstudio.algorithms import FAMILIES, family, find_algorithm
from irtstudio.algorithms.estimate import Estimate, Outcome
from irtstudio.analysis.groups.dif_tests import DifTests
from irtstudio.analysis.groups.invariance import InvarianceTests
from irtstudio.analysis.rotation import Rotation
from irtstudio.analysis.rotation.target import plain_target
from irtstudio.data.phrases import listing
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import ReadOptions, Table
from irtstudio.errors import InputError
from irtstudio.models.model import Model
from irtstudio.options import Group, configure, option_names, option_values
from irtstudio.runs.files import write_file
from irtstudio.runs.fit import Fit, fit_of
from irtstudio.runs.lanes import SavedRace
from irtstudio.runs.saving import migrations, parts
from irtstudio.runs.saving.archive import decode, read_document, write_archive
from irtstudio.runs.saving.as_fitted import as_fitted
from irtstudio.runs.saving.race_part import pack_race, unpack_race
from irtstudio.runs.setup import Setup

FORMAT = 2
SUFFIX = ".irtstudy"
GROUP_TESTS: dict[str, type] = {"invariance_tests": InvarianceTests, "dif_tests": DifTests}


@dataclass(frozen=True, eq=False)
class Study:
    """Some named fits, oldest first, and the choices on screen when they were saved."""

    fits: Mapping[str, Fit] = field(default_factory=dict)
    setup: Setup | None = None  # it need not have been run, or even be able to run
    rotation: Rotation = field(default_factory=Rotation)
    selected: str | None = None  # the name of the fit on show
    extras: Mapping[str, Any] = field(default_factory=dict)  # anything else that JSON can hold
    notes: tuple[str, ...] = ()  # what opening it had to pass over; never saved
    race: SavedRace | None = None  # on the data and the model of `setup`


def _rotation_values(rotation: Rotation) -> dict[str, Any]:
    return option_values(rotation) | {"target": plain_target(rotation.target)}


@cache
def _setting_names() -> set[str]:
    return {name for kind in FAMILIES for each in family(kind).algorithms for name in option_names(each.settings)}


class _Packer:
    """Each table and fit is stored once, and referred to by its position."""

    def __init__(self) -> None:
        self.tables: dict[Table, int] = {}
        self.positions: dict[Fit, int] = {}
        self.fits: list[dict[str, Any]] = []

    def setup(self, setup: Setup) -> dict[str, Any]:
        return {
            "table": self.tables.setdefault(setup.table, len(self.tables)),
            "recipe": option_values(setup.recipe),
            "model": option_values(setup.model),
            "algorithm": setup.algorithm,
            "settings": setup.settings,
            "stated_defaults": setup.stated_defaults,
        }

    def fit(self, fit: Fit) -> int:
        if fit not in self.positions:
            estimate, data = fit.estimate, fit.estimate.problem.data
            packed = {
                "previous": fit.previous and self.fit(fit.previous),
                "setup": self.setup(fit.setup),
                "items": data.items,
                "categories": data.categories,
                "rotation": _rotation_values(fit.rotation),
                "inherits_rotation": fit.inherits_rotation,
                "estimate": parts.fields_of(estimate, "problem", "records")
                | {
                    "settings": option_values(estimate.settings),
                    "start": parts.pack_parameters(estimate.start),
                    "parameters": parts.pack_parameters(estimate.parameters),
                    "outcome": estimate.outcome.value,
                    "assessment": parts.pack_with_warnings(estimate.assessment),
                    "other_starts": parts.pack_other_starts(estimate.other_starts),
                },
                **{name: parts.pack_with_warnings(own) for name in GROUP_TESTS if (own := getattr(fit, name))},
                "trace": parts.pack_trace(estimate.records),
            }
            self.positions[fit] = len(self.fits)
            self.fits.append(packed)
        return self.positions[fit]

    def study(self, study: Study) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "written_by": f"irtstudio {version('irtstudio')}",
            "history": [{"name": name, "fit": self.fit(fit)} for name, fit in study.fits.items()],
            "setup": study.setup and self.setup(study.setup),
            "rotation": _rotation_values(study.rotation),
            "selected": study.selected,
            "extras": study.extras,
            "race": study.race and pack_race(study.race),
            "fits": self.fits,
            "tables": [parts.pack_table(table) for table in self.tables],
        }


class _Unpacker:
    def __init__(self, document: Mapping[str, Any]) -> None:
        self._first_release = document["format"] == 1
        self.unknown: dict[str, None] = {}
        self.tables = [parts.unpack_table(t, self.options(ReadOptions, t["options"])) for t in document["tables"]]
        self.fits: list[Fit] = []
        self._setups: dict[str, Setup] = {}
        self._recipes: dict[str, Recipe] = {}
        for saved in document["fits"]:
            self.fits.append(self.fit(saved))

    def options(self, kind: type[Group], saved: Mapping[str, Any]) -> Group:
        """An option that a later release added is passed over with a note; one that the file lacks has its default."""
        known = {name: value for name, value in saved.items() if name in option_names(kind)}
        self.unknown |= dict.fromkeys(name for name in saved if name not in known)
        return configure(kind, known)

    def settings(self, saved: Mapping[str, Any]) -> dict[str, Any]:
        known = {name: value for name, value in saved.items() if name in _setting_names()}
        self.unknown |= dict.fromkeys(name for name in saved if name not in known)
        return known

    def setup(self, saved: Mapping[str, Any]) -> Setup:
        recipe, model = self.options(Recipe, saved["recipe"]), self.options(Model, saved["model"])
        settings = self.settings(saved["settings"])
        stated = tuple(saved.get("stated_defaults", ()))
        return Setup(self.tables[saved["table"]], recipe, model, str(saved["algorithm"]), settings, stated)

    def _fitted_setup(self, saved: Mapping[str, Any]) -> Setup:
        """The data set is made again from the table, once for all the fits that share it."""
        setup, model = self.setup(saved["setup"]), saved["setup"]["model"]
        deciding = {name: value for name, value in model.items() if name not in ("factors", "link", "orthogonal")}
        choices = saved["setup"]["table"], saved["setup"]["recipe"]
        key = repr((*choices, deciding))
        if key not in self._setups:
            self._setups[key] = as_fitted(setup, saved["items"], saved["categories"], self._first_release)
        shared = self._setups[key]
        self._recipes[repr(choices)] = shared.recipe
        own_model = Model(**option_values(setup.model) | {"model": shared.model.model})
        setup = replace(setup, recipe=shared.recipe, model=own_model)
        vars(setup)["data"] = shared.data
        return setup

    def _setup_on_screen(self, saved: Mapping[str, Any]) -> Setup:
        """If it shared its recipe with a fit, it still does."""
        setup = self.setup(saved)
        return replace(setup, recipe=self._recipes.get(repr((saved["table"], saved["recipe"])), setup.recipe))

    def fit(self, saved: Mapping[str, Any]) -> Fit:
        setup, own = self._fitted_setup(saved), saved["estimate"]
        problem = setup.problem
        settings = self.options(find_algorithm(problem.family, own["algorithm"]).settings, own["settings"])
        estimate = parts.rebuild(
            Estimate,
            own,
            problem=problem,
            settings=settings,
            start=parts.unpack_parameters(own["start"], problem),
            parameters=parts.unpack_parameters(own["parameters"], problem),
            records=parts.unpack_trace(saved["trace"], problem),
            outcome=Outcome(own["outcome"]),
            assessment=parts.unpack_assessment(own["assessment"], problem),
            other_starts=parts.unpack_other_starts(own.get("other_starts"), problem),
        )
        previous = None if saved["previous"] is None else self.fits[saved["previous"]]
        rotation = self.options(Rotation, saved["rotation"])
        tests: dict[str, Any] = {
            name: parts.unpack_with_warnings(kind, saved[name]) for name, kind in GROUP_TESTS.items() if name in saved
        }
        return Fit(setup, estimate, rotation, previous, inherits_rotation=bool(saved["inherits_rotation"]), **tests)

    def study(self, document: Mapping[str, Any]) -> Study:
        fits = {str(entry["name"]): self.fits[entry["fit"]] for entry in document["history"]}
        setup = document["setup"] and self._setup_on_screen(document["setup"])
        rotation = self.options(Rotation, document["rotation"])
        race = unpack_race(document["race"], self.settings) if document.get("race") else None
        note = (
            f"This release has no option {listing(self.unknown)}. The saved results stand, but running them again may "
            "give others; upgrade irtstudio to be sure."
        )
        selected = document["selected"] if document["selected"] in fits else None
        return Study(fits, setup, rotation, selected, dict(document["extras"]), (note,) if self.unknown else (), race)


def save_study(study: Study, target: str | os.PathLike[str] | IO[bytes]) -> None:
    """Write a study to a path or an open binary file. A path holds the old file or the new, never part of either."""
    if not (isinstance(study, Study) and isinstance(study.fits, Mapping)):
        raise InputError('Only a study of named fits can be saved. Give irtstudio.Study({"a name": fit}).')
    study, packer = replace(study, fits={name: fit_of(own) for name, own in study.fits.items()}), _Packer()
    write_archive(packer.study(study), buffer := io.BytesIO())
    if isinstance(target, str | os.PathLike):
        write_file(target, buffer.getvalue(), packer.tables)
    else:
        target.write(buffer.getbuffer())


def _read(name: str, file: IO[bytes], own: bool) -> Study:
    try:
        document, archive = read_document(name, file)
        if document["format"] > FORMAT:
            raise InputError(
                f"{name} was saved by a newer irtstudio, in format {document['format']}, and this release reads up to "
                f"format {FORMAT}. Upgrade irtstudio to open it."
            )
        if not own:  # an upload must not name a file on this machine
            document["tables"] = [table | {"path": None} for table in document["tables"]]
        document = decode(document, archive)
        if document["format"] == 1:
            migrations.from_format_1(document)
        try:
            return _Unpacker(document).study(document)
        except InputError as error:
            raise InputError(f"{name} is damaged, or needs a newer irtstudio. {error}") from None
    except InputError:
        raise
    except Exception as error:  # zip, zlib, JSON and NumPy each have their own errors for a damaged file
        raise InputError(
            f"{name} is damaged or incomplete ({listing([error]) or type(error).__name__}). "
            "Open another copy, or save the study again."
        ) from error


def open_study(source: str | os.PathLike[str] | bytes | IO[bytes], name: str = "The file") -> Study:
    """Read a study from a path, or from an open binary file called `name` or its bytes."""
    if not isinstance(source, str | os.PathLike):
        return _read(name, io.BytesIO(source.read() if hasattr(source, "read") else source), own=False)
    try:
        with Path(source).expanduser().open("rb") as file:
            return _read(Path(source).name, file, own=True)
    except OSError as error:
        raise InputError(f"{source} cannot be opened ({error.strerror}). Check the name and the folder.") from None

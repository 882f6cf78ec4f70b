"""What goes into a file that leaves the app: the present data, and nothing of any others unless it is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from irtstudio.data.phrases import counted, listing
from irtstudio.data.table import Table
from irtstudio.errors import InputError
from irtstudio.export.repeating import same_cells
from irtstudio.models.model import Model
from irtstudio.options import option_values
from irtstudio.runs.fit import Fit
from irtstudio.runs.lanes import SavedRace
from irtstudio.runs.saving.history import Entry
from irtstudio.runs.setup import Setup

# What fixed items need of the fit that they came from. The rest tells of that fit's data and people.
NEEDED = ("format", "model", "link", "items")
NEEDED_WITHIN = {
    "latent": ("names", "mean", "covariance", "total_covariance", "histogram"),
    "rotated": ("method", "names", "transform"),
}
BORROWED = "Parameters that were fixed or started at another fit's are included, but not the answers behind them."


def same_data(one: Table, other: Table) -> bool:
    """A name is not enough, and a table that is read back from the history is another object."""
    return one is other or (one.name == other.name and same_cells(one.frame, other.frame))


def _bare_items(fit: dict[str, Any]) -> dict[str, Any]:
    bare = {key: fit[key] for key in NEEDED if key in fit}
    for part, keys in NEEDED_WITHIN.items():
        if isinstance(fit.get(part), dict):
            bare[part] = {key: fit[part][key] for key in keys if key in fit[part]}
    return bare


def shareable_setup(setup: Setup) -> Setup:
    if setup.model.fixed_items is None:
        return setup
    values = option_values(setup.model) | {"fixed_items": _bare_items(setup.model.fixed_items)}
    return replace(setup, model=Model(**values))


def shareable(fit: Fit) -> Fit:
    """Without any fit of other data from which it continued. Its starting values still repeat it."""
    setup, previous = shareable_setup(fit.setup), fit.previous
    if previous is not None:
        previous = shareable(previous) if same_data(previous.setup.table, setup.table) else None
    unchanged = setup is fit.setup and previous is fit.previous
    return fit if unchanged else replace(fit, setup=setup, previous=previous)


def _borrows(fit: Fit) -> bool:
    if fit.setup.model.fixed_items is not None:
        return True
    return _borrows(fit.previous) if fit.previous else fit.estimate.continued


@dataclass(frozen=True)
class Contents:
    """The history, sorted for a study file. Making one may read fits from disk, so it is work for a Job."""

    setup: Setup
    own: list[Entry]
    others: list[Entry]
    borrows: bool

    @classmethod
    def of(cls, setup: Setup, history: Sequence[Entry]) -> "Contents":
        def is_own(entry: Entry) -> bool:
            try:
                return entry.summary.data == setup.table.name and same_data(entry.fit.setup.table, setup.table)
            except InputError:  # a damaged fit must not keep the rest from being saved
                return False

        own = [entry for entry in history if is_own(entry)]
        borrows = setup.model.fixed_items is not None or any(_borrows(shareable(entry.fit)) for entry in own)
        return cls(setup, own, [entry for entry in history if entry not in own], borrows)

    def in_words(self, with_others: bool, race: SavedRace | None = None) -> str:
        name = self.setup.table.name
        fits = f"{counted(len(self.own), 'fit')} ({listing(entry.name for entry in self.own)})"
        said = [f"Saves every row and column of “{name}”, your choices and {fits if self.own else 'no fits'}."]
        if race:
            said.append(f"The race's line-up{' and its results go' if race.lanes else ' goes'} in too.")
        if self.others:
            names = dict.fromkeys(entry.summary.data for entry in self.others)
            listed = ", ".join("other data named " * (other == name) + f"“{other}”" for other in names)
            rest = f"{counted(len(self.others), 'fit')} of {listed}"
            said.append(f"Also saves {rest}, with all of those data." if with_others else f"Leaves out {rest}.")
        return " ".join(said + [BORROWED] * self.borrows)

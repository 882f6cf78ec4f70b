"""What an algorithm, and a family of algorithms for one kind of model, must supply."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import param

from irtstudio.algorithms.verdict import Examination
from irtstudio.arrays import Flags, Floats
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.options import configure
from irtstudio.posterior.statistics import Support

if TYPE_CHECKING:
    from irtstudio.algorithms.estimate import Record

# What the app calls each kind of start.
START_TITLES = {
    "factoring": "From the data",
    "plain": "Plain",
    "random": "Random",
    "spectral": "Principal components (Liu and Rubin)",
    "ones": "All ones (Liu and Rubin)",
    "split": "One factor, split (Liu and Rubin)",
}
ACCURATE = "accurate"  # the diagnostic that a watcher sets beside an approximate log-likelihood
ON_CURVES = "normal curves"  # the phase in which the automatic algorithm's log-likelihood reads low

Observer = Callable[[Parameters, int], Mapping[str, float]]  # diagnostics of so many steps to these estimates
Scale = Literal["linear", "log", "stretched"]  # the last is linear near zero, and logarithmic on either side


class Settings(param.Parameterized):
    """The settings of every algorithm. Each algorithm's subclass adds its own."""

    # The values that `as_published` puts in force, for the settings that the user has not given.
    PUBLISHED: ClassVar[dict[str, Any]] = {}
    # A setting → the other settings that it depends on → the values of theirs under which it applies.
    NEEDS: ClassVar[dict[str, dict[str, tuple[Any, ...]]]] = {}

    seed = param.Integer(1, bounds=(0, 2**63 - 1), doc="Fixes every random number, so that a run can be repeated.")
    max_iterations = param.Integer(2000, bounds=(1, 1_000_000), doc="The run ends after this many iterations.")
    starting_values = param.Selector(
        objects=["factoring", "plain", "random"],
        doc="Start from a factoring of the items' correlations, from plain values that owe nothing to the data, or at "
        "random.",
    )
    starts = param.Integer(1, bounds=(1, 100), doc="Fit from this many starting values, and keep the best maximum.")
    as_published = param.Boolean(False, doc="Turn off every improvement, and run the algorithm as its paper gives it.")

    @classmethod
    def in_force(cls, given: Mapping[str, Any]) -> Self:
        """A run's own settings: those `given`, checked, over the paper's if `as_published` is among them."""
        settings = configure(cls, given)
        return configure(cls, cls.PUBLISHED | dict(given)) if settings.as_published else settings

    def unmet_needs(self, setting: str) -> list[tuple[str, tuple[Any, ...]]]:
        """The other settings that leave this one idle, each with the values that would not."""
        needs = self.NEEDS.get(setting, {})
        return [(other, values) for other, values in needs.items() if getattr(self, other) not in values]


@dataclass(frozen=True, eq=False)
class Report:
    """What one iteration tells the loop."""

    parameters: Parameters  # after the iteration
    log_likelihood: float | None = None  # the algorithm's own latest value; None if it has no way to tell
    settled: bool = False  # its own stopping rule is met
    phase: str = ""
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    log_prior: float = 0.0  # from an algorithm whose runs are compared as they go
    approximated_at: Parameters | None = None  # where `log_likelihood` was taken, if it is only as good as the nodes

    @property
    def height(self) -> float:
        return np.nan if self.log_likelihood is None else self.log_likelihood + self.log_prior


@dataclass(frozen=True)
class Diagnostic:
    """A live plot of some of an algorithm's diagnostics against the iteration."""

    title: str
    axis: str
    series: Mapping[str, str]  # a key of Report.diagnostics → its name in the legend
    reading: str  # one line on how to read it
    scale: Scale = "linear"
    band: tuple[str, str] | None = None  # the keys of a lower and an upper bound
    zero_line: bool = False
    optional: tuple[str, ...] = ()  # series that are hidden until the user switches them on
    is_bridge: bool = False
    file_name: str = ""  # of its image, if not the title: scripts rely on these, so they outlast a change of title


@dataclass(frozen=True)
class Effort:
    """Roughly what a run will cost. The figures are from one core with AVX2, and good to a factor of two or three."""

    nanoseconds: float  # of an iteration, for each answer in the data's distinct patterns; 0 if it is never slow
    iterations: int  # in a usual run
    distance_to_stop: Callable[["Record"], float] | None = None  # the stopping rule is met once this is below 1


@dataclass(frozen=True, eq=False)
class Algorithm:
    """`start` makes a state and `step` advances it in place. Neither prints, loops to convergence or keeps time."""

    name: str
    title: str
    summary: str
    settings: type[Settings]
    start: Callable[[Problem, Parameters, Any], Any]
    step: Callable[[Any], Report]
    effort: Callable[[Problem, Any], Effort]
    check: Callable[[Problem, Any], None] | None = None  # raises InputError for a choice that cannot work
    refine: Callable[[Any], bool] | None = None  # the verdict found it short: work harder, or return False
    route: Callable[[Any], str] | None = None  # how it integrated and updated, as a phrase
    support: Callable[[Any, int], Support] | None = None  # the points that last stood for a pattern's posterior
    diagnostics: tuple[Diagnostic, ...] = ()
    observer: Callable[[Problem, Parameters, Any], Observer | None] | None = None  # for a run that is watched
    approximation: str = ""  # what its own log-likelihood rests on, if that may be far from the true one
    fits_groups: bool = False


@dataclass(frozen=True, eq=False)
class Family:
    algorithms: tuple[Algorithm, ...]  # "auto" first
    check: Callable[[Problem], None]  # raises InputError for a model that cannot be fitted
    starting_values: Callable[[Problem, np.random.Generator | None], Parameters]  # scattered, if given a generator
    correlations: Callable[[Problem], tuple[Floats, Flags]]  # of the items, and which of them are known
    from_loadings: Callable[[Problem, Floats, Floats], Parameters]  # a start, from those and factor correlations
    orient: Callable[[Problem, Parameters], Parameters]  # the same fit, with its factors in the standard position
    examine: Callable[[Problem, Parameters, np.random.Generator], Examination]  # for the verdict
    # Makes a quick, accurate log-likelihood for use along a path of estimates that starts at the given ones.
    likelihood_monitor: Callable[[Problem, Parameters], Callable[[Parameters], float]]
    paper_starts: Mapping[str, Callable[[Problem], Parameters]] = field(default_factory=dict)  # further named starts


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """Independent streams from one seed, so that using one never disturbs another."""
    return np.random.default_rng([seed, *purpose.encode()])

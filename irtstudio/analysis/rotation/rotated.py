"""A fit's factors in their rotated position."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from irtstudio.analysis.rotation.methods import METHODS, Rotation, is_oblique, reflections
from irtstudio.analysis.rotation.search import collapsed
from irtstudio.analysis.rotation.solution import Solution, pattern_on, principal_axes, solve, variance_by_factor
from irtstudio.analysis.rotation.target import is_sparse, read_target, rmsd
from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.errors import InputError
from irtstudio.notices import Kind, Notice

SALIENT = 0.3  # by convention, the smallest loading that counts in reading a factor


def is_salient(loadings: Floats, salient: float) -> Flags:
    """A zero never is."""
    return (np.abs(loadings) >= salient) & (loadings != 0)


def congruences(one: Floats, other: Floats) -> Floats:
    """Tucker's coefficient of each column of the first with each of the second. Takes stacks."""
    lengths = [np.linalg.norm(own, axis=-2, keepdims=True).clip(1e-300) for own in (one, other)]
    return (one / lengths[0]).mT @ (other / lengths[1])


@dataclass(frozen=True, eq=False)
class Rotated:
    """With θ a row of the fitted factors, the rotated ones are θ @ transform."""

    method: str  # "none" for factors that were left as they are
    loadings: Floats  # the pattern: items × factors, standardised
    correlations: Floats
    transform: Floats
    names: tuple[str, ...]
    description: str  # what was done, or why nothing was, as a sentence
    warnings: tuple[str, ...] = ()
    solution: Solution | None = field(default=None, repr=False)  # set if a criterion was minimised on these loadings
    principal: bool = False  # exploratory factors, left on their principal axes

    @property
    def oblique(self) -> bool:
        return not np.allclose(self.correlations, np.eye(len(self.names)), atol=1e-8)

    @property
    def structure(self) -> Floats:
        """The correlations of the items' responses with the factors."""
        return self.loadings @ self.correlations

    @property
    def communalities(self) -> Floats:
        return (self.loadings * self.structure).sum(axis=1)

    @property
    def variance(self) -> Floats:
        return variance_by_factor(self.loadings, self.correlations)

    @property
    def optima(self) -> tuple[tuple[float, int], ...]:
        return self.solution.optima if self.solution else ()

    @property
    def target(self) -> Floats | None:
        return self.solution.target if self.solution else None

    @property
    def rmsd(self) -> float | None:
        return None if self.target is None else rmsd(self.loadings, self.target)

    @property
    def determined(self) -> bool:
        """Whether the criterion fixes the factors' position. If not, the loadings have no standard errors."""
        return self.solution is None or self.solution.isolated

    @property
    def general_factor(self) -> int | None:
        """One that stands behind all the items, by a bifactor rotation or a bifactor pattern."""
        if self.method in METHODS and METHODS[self.method].general:
            return 0
        loaded = np.flatnonzero((self.loadings != 0).all(axis=0))
        return int(loaded[0]) if len(loaded) == 1 else None

    @property
    def main_factors(self) -> Integers:
        """The factor on which each item loads most. A general one is passed over, unless the item has no other."""
        sizes = np.abs(self.loadings)
        if self.general_factor is not None:
            sizes[:, self.general_factor] = 1e-12
        return sizes.argmax(axis=1)

    def strongest_factors(self, item: int) -> list[int]:
        """All of them, from the item's largest loading down."""
        return np.argsort(-np.abs(self.loadings[item]), kind="stable").tolist()

    @property
    def item_order(self) -> Integers:
        """Items grouped by their main factor, the strongest first."""
        main = self.main_factors
        return np.lexsort((-np.abs(self.loadings[np.arange(len(main)), main]), main))

    def rows(self, sort: bool | None) -> Integers:
        """The order of a table or a picture: `item_order`, or else the file's."""
        return self.item_order if sort else np.arange(len(self.loadings))

    def slopes(self, slopes: Floats) -> Floats:
        """Slopes on the fitted factors, as slopes on the rotated ones."""
        return pattern_on(slopes, self.transform)

    def matched(self, loadings: Floats, may_swap: bool = True) -> tuple[Integers, Floats]:
        """For each column of another fit's loadings, the factor here that is most like it, and its sign."""
        from scipy.optimize import linear_sum_assignment

        likeness, places = congruences(loadings, self.loadings), np.arange(len(self.names))
        order = linear_sum_assignment(np.abs(likeness), maximize=True)[1] if may_swap else places
        return order, np.where(likeness[places, order] < 0, -1.0, 1.0)

    def ordered_like(self, loadings: Floats, may_swap: bool = True) -> "Rotated":
        """With the order and signs of another fit's loadings. The names keep their places, and there are no errors."""
        order, signs = self.matched(loadings, may_swap)
        own, transform = self.loadings[:, order] * signs, self.transform[:, order] * signs
        correlations = self.correlations[np.ix_(order, order)] * np.outer(signs, signs)
        return Rotated(self.method, own, correlations, transform, self.names, self.description)

    def follow(self, loadings: Floats, correlations: Floats) -> tuple[Floats, Floats]:
        """The rotated loadings and correlations of slightly different estimates, for the delta method.

        It takes what `standardised_loadings` returns, or stacks of it, and keeps to this optimum, order and signs.
        """
        if self.solution is None and not self.principal:
            return loadings, correlations
        unrotated = loadings @ np.linalg.cholesky(correlations)
        if self.solution is not None:
            axes = self.solution.follow(unrotated)
        else:
            axes = np.linalg.eigh(unrotated.mT @ unrotated)[1][..., ::-1]
            axes = axes * np.sign((unrotated @ axes * self.loadings).sum(axis=-2, keepdims=True))
        return pattern_on(unrotated, axes), axes.mT @ axes


def factor_names(rotation: Rotation, defaults: Sequence[str]) -> tuple[str, ...]:
    given = [name.strip() for name in rotation.factor_names]
    if len(given) > len(defaults):
        raise InputError(f"There are {len(given)} factor names for {len(defaults)} factors. Give one name for each.")
    names = tuple(name or default for name, default in zip(given + [""] * len(defaults), defaults, strict=False))
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two factors are called {twice[0]!r}. Give each a name of its own.")
    return names


def target_and_names(
    rotation: Rotation, items: Sequence[str], defaults: Sequence[str]
) -> tuple[Floats | None, tuple[str, ...]]:
    is_oblique(rotation)
    reflections(rotation, len(defaults))
    if METHODS[rotation.rotation].general and len(defaults) < 3:
        raise InputError(
            "Bifactor rotation needs at least 3 factors: a general one and two groups. "
            "Fit more factors, or choose another rotation."
        )
    if rotation.rotation != "target":
        return None, factor_names(rotation, defaults)
    target, names = read_target(rotation.target, items, len(defaults))
    return target, factor_names(rotation, names or defaults)


def _describe(solution: Solution) -> str:
    rotation, optima = solution.rotation, solution.optima
    option, starts = METHODS[rotation.rotation].option, rotation.rotation_starts
    details = ["oblique" if is_oblique(rotation) else "orthogonal"]
    details += [f"{option} {getattr(rotation, option):g}"] if option and option != "target" else []
    details += [f"{'with' if rotation.kaiser else 'no'} Kaiser normalisation"]
    details += [f"factor {number} reflected" for number in rotation.reflect]
    text = f"{rotation.rotation.capitalize().replace('Cf-', 'CF-')} rotation ({', '.join(details)})"
    if starts > 1 and len(optima) == 1:
        text += f"; {starts} starts found 1 optimum"
    elif len(optima) > 1:
        text += f"; {starts} starts found {len(optima)} distinct optima, and {optima[0][1]} reached the best"
    if solution.target is not None:
        text += f"; RMSD from the target {rmsd(pattern_on(solution.unrotated, solution.axes), solution.target):.3f}"
    return text + "."


def _doubts(solution: Solution) -> tuple[str, ...]:
    if not solution.optima:
        return ("No start of the rotation came to rest. Try another rotation, or fewer factors.",)
    if solution.target is not None and (
        is_sparse(solution.target, is_oblique(solution.rotation)) or not solution.isolated
    ):
        return ("The target says too little to place every factor. Specify more loadings on each.",)
    if collapsed(solution.axes, 0.02):
        return ("One rotated factor is nearly a combination of the others. Try another rotation, or fewer factors.",)
    if solution.target is None and len(solution.optima) > 1 and solution.optima[0][1] == 1:
        return ("Only one start reached the rotation's best optimum, so there may be a better one. Use more starts.",)
    return ()


def rotate_loadings(
    unrotated: Floats, rotation: Rotation, items: Sequence[str] = (), names: Sequence[str] = ()
) -> Rotated:
    """Rotate any loadings on orthogonal factors of unit variance."""
    count, factors = unrotated.shape
    items = items or [f"item {j + 1}" for j in range(count)]
    target, names = target_and_names(rotation, items, names or [f"F{k + 1}" for k in range(factors)])
    if rotation.rotation == "none":
        axes = principal_axes(unrotated) * reflections(rotation, factors)
        description = "Not rotated: the factors are the principal axes of the loadings."
        return Rotated("none", unrotated @ axes, np.eye(factors), axes, names, description, principal=True)
    solution = solve(unrotated, rotation, target)
    axes = solution.axes
    correlations = axes.T @ axes if is_oblique(rotation) else np.eye(factors)
    np.fill_diagonal(correlations, 1)
    loadings = pattern_on(unrotated, axes)
    doubts = tuple(Notice(doubt, Kind.ROTATION, names) for doubt in _doubts(solution))
    return Rotated(rotation.rotation, loadings, correlations, axes, names, _describe(solution), doubts, solution)

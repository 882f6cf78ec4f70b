"""The rotations on offer, and their options."""

from collections.abc import Callable
from dataclasses import dataclass

import param

from irtstudio.analysis.rotation.criteria import Criterion, bifactor, crawford_ferguson, geomin, oblimin
from irtstudio.errors import InputError
from irtstudio.options import changed_values

OBLIQUE, ORTHOGONAL = "oblique", "orthogonal"


@dataclass(frozen=True)
class Method:
    summary: str
    criterion: Callable[["Rotation", int, int], Criterion] | None  # from the options, items and factors
    axes: tuple[str, ...] = (OBLIQUE, ORTHOGONAL)  # the default first
    option: str | None = None  # the one that it alone reads
    general: bool = False  # its first factor is a general one


def _family(kappa: Callable[[int, int], float]) -> Callable[["Rotation", int, int], Criterion]:
    return lambda _, items, factors: crawford_ferguson(kappa(items, factors))


_VARIMAX, _QUARTIMAX = _family(lambda items, _: 1 / items), _family(lambda *_: 0)

METHODS = {
    "oblimin": Method(
        "Correlated factors, with each item on as few as possible.",
        lambda options, *_: oblimin(options.gamma),
        (OBLIQUE,),
        "gamma",
    ),
    "none": Method("The principal axes of the loadings.", None, (ORTHOGONAL,)),
    "varimax": Method("Uncorrelated factors, each with a few large loadings.", _VARIMAX, (ORTHOGONAL,)),
    "quartimax": Method("Uncorrelated factors, with each item on as few as possible.", _QUARTIMAX, (ORTHOGONAL,)),
    "promax": Method("Varimax, sharpened by letting the factors correlate.", _VARIMAX, (OBLIQUE,), "power"),
    "geomin": Method(
        "At least one small loading for each item; it tolerates cross-loadings.",
        lambda options, *_: geomin(options.epsilon),
        option="epsilon",
    ),
    "cf-quartimax": Method("Crawford-Ferguson with κ = 0; oblique, it is quartimin.", _QUARTIMAX),
    "cf-varimax": Method("Crawford-Ferguson with κ = 1 / items.", _VARIMAX),
    "cf-equamax": Method(
        "Crawford-Ferguson with κ = factors / (2 × items).", _family(lambda items, factors: factors / (2 * items))
    ),
    "cf-parsimax": Method(
        "Crawford-Ferguson with κ = (factors − 1) / (items + factors − 2).",
        _family(lambda items, factors: (factors - 1) / (items + factors - 2)),
    ),
    "cf-facparsim": Method("Crawford-Ferguson with κ = 1: factor parsimony.", _family(lambda *_: 1)),
    "crawford-ferguson": Method(
        "Simple items (κ = 0) traded against simple factors (κ = 1).",
        lambda options, *_: crawford_ferguson(options.kappa),
        option="kappa",
    ),
    "bifactor": Method(
        "A general factor, and group factors made simple by quartimin.",
        lambda *_: bifactor(oblimin(0)),
        (ORTHOGONAL, OBLIQUE),
        general=True,
    ),
    "bi-geomin": Method(
        "A general factor, and group factors made simple by geomin.",
        lambda options, *_: bifactor(geomin(options.epsilon)),
        (ORTHOGONAL, OBLIQUE),
        "epsilon",
        general=True,
    ),
    "target": Method("As near as possible to loadings that you specify, in full or in part.", None, option="target"),
}


class Rotation(param.Parameterized):
    """How to rotate exploratory factors, and what to call them."""

    rotation = param.Selector(objects=list(METHODS), doc="How exploratory factors are turned to a simple structure.")
    axes = param.Selector(
        objects=["auto", OBLIQUE, ORTHOGONAL],
        doc="Whether the rotated factors may correlate; auto is oblique, except for varimax, quartimax and bifactor.",
    )
    kaiser = param.Boolean(
        False, label="Kaiser normalisation", doc="Give every item the same weight in the rotation, as SPSS does."
    )
    gamma = param.Number(0.0, bounds=(-10, 0.8), step=0.1, doc="Oblimin's γ: higher lets the factors correlate more.")
    kappa = param.Number(0.0, bounds=(0, 1), step=0.05, doc="Crawford-Ferguson's weight on simple factors.")
    epsilon = param.Number(0.01, bounds=(1e-5, 1), step=0.005, doc="What geomin adds to each squared loading.")
    power = param.Number(4.0, bounds=(1, 10), step=1, doc="The power to which promax raises the varimax loadings.")
    target = param.Parameter(
        None,
        doc="The loadings to aim at: a row for each item, with a blank or X where a loading is free; or a pattern in "
        "lavaan's notation, whose other loadings aim at zero.",
    )
    rotation_starts = param.Integer(
        30, bounds=(1, 1000), label="Starts", doc="Rotate from this many positions, and keep the best optimum."
    )
    rotation_seed = param.Integer(1, bounds=(0, 2**63 - 1), label="Seed", doc="Fixes the rotation's random starts.")
    reflect = param.List([], doc="The numbers of the rotated factors whose signs are to be reversed.")
    factor_names = param.List([], item_type=str, doc="What to call the factors, in the order of the loading table.")


def is_oblique(rotation: Rotation) -> bool:
    offered = METHODS[rotation.rotation].axes
    if rotation.axes not in ("auto", *offered):
        raise InputError(
            f"The rotation {rotation.rotation} is always {offered[0]}. "
            f"For {rotation.axes} axes choose geomin, cf-varimax or cf-quartimax."
        )
    return bool((offered[0] if rotation.axes == "auto" else rotation.axes) == OBLIQUE)


def reflections(rotation: Rotation, factors: int) -> list[int]:
    """−1 for each factor that the user reverses, and 1 for the rest."""
    numbers, asked = [str(k + 1) for k in range(factors)], [str(number).strip() for number in rotation.reflect]
    if unknown := [number for number in asked if number not in numbers]:
        raise InputError(f"There is no factor number {unknown[0]} to reflect. Give numbers from 1 to {factors}.")
    return [-1 if number in asked else 1 for number in numbers]


def applicable_options(method: str) -> list[str]:
    """The options that make a difference to this method, besides the factors' names and signs."""
    if method == "none":
        return []
    chosen = METHODS[method]
    own = ["axes"] * (len(chosen.axes) > 1) + ([chosen.option] if chosen.option else [])
    return [*own, "kaiser", "rotation_starts", "rotation_seed"]


def unused_options(rotation: Rotation, exploratory: bool = True) -> list[str]:
    """Those that were changed, and make no difference to this rotation; or to factors that cannot be rotated."""
    used = {"factor_names"}
    if exploratory:
        used |= {"rotation", "reflect", "axes", *applicable_options(rotation.rotation)}
    elif rotation.rotation == "none":
        used.add("rotation")
    return [name for name in changed_values(rotation) if name not in used]

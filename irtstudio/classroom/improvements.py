"""Where a runner departs from its paper, read from its settings and its records."""

from typing import Any

from irtstudio.algorithms.base import Settings
from irtstudio.algorithms.estimate import Record

# These change the shape of a path, so a label names them. The others only make it quicker or steadier.
TELLING = {"average": "averaging", "accelerate": "acceleration"}
OTHERS = {
    "grow": "growing draws",
    "expand": "rescaling",
    "cap_steps": "capped steps",
    "shaped_proposal": "shaped proposals",
    "proposal": "draws at the mode",
    "sampling": "balanced draws",
    "stopping": "our stopping rule",
}
MOMENTUM, FOURTH_STEP = "momentum", "a fourth step"
WITH_MOMENTUM = ("mcem", "mcem-regression")
WITH_FOURTH_STEP = ("ecme", "em-ecme")
AVERAGED_PHASES = ("averaging", "Robbins-Monro")


def improvements(algorithm: str, settings: Settings) -> tuple[str, ...]:
    """Those in force, the most telling first. Another number of draws or steps is a choice, and no improvement."""
    if algorithm == "auto":  # which comes from no paper
        return ()
    published: dict[str, Any] = settings.PUBLISHED
    changed = [
        name for name, value in published.items() if type(value) in (bool, str) and getattr(settings, name) != value
    ]
    found = [words for name, words in TELLING.items() if name in changed]
    if "average" in changed and algorithm in WITH_MOMENTUM:
        found.append(MOMENTUM)
    if algorithm in WITH_FOURTH_STEP and not settings.as_published:
        found.append(FOURTH_STEP)
    return (*found, *(OTHERS.get(name, name.replace("_", " ")) for name in changed if name not in TELLING))


def marked_label(label: str, in_force: tuple[str, ...]) -> str:
    """Such as "MCEM + averaging, momentum"."""
    telling = [words for words in in_force if words in (*TELLING.values(), MOMENTUM, FOURTH_STEP)]
    return f"{label} + {', '.join(telling or in_force)}" if in_force else label


def is_averaged(record: Record, settings: Settings) -> bool:
    """Whether this iteration's estimates are an average of the iterates."""
    return bool(getattr(settings, "average", False)) and record.phase in AVERAGED_PHASES

"""Laplace against importance sampling for posterior SDs (von Davier and Sinharay, 2007)."""

from dataclasses import replace

import numpy as np

from irtstudio.algorithms.regression.moments import e_step_moments
from irtstudio.arrays import Floats
from irtstudio.classroom.charts import Chart, Series
from irtstudio.classroom.lessons.lesson import Lesson, Outcome, Progress, simulated
from irtstudio.models.model import Model
from irtstudio.runs.entrants import Entrant
from irtstudio.runs.fit import Fit
from irtstudio.runs.setup import Setup

LENGTHS, DRAWN_LENGTH = (4, 6, 12, 24), 6  # items for each of two scales
DRAWN_PEOPLE = 100
E_STEPS = {
    "Laplace": Entrant("laplace-em", {"corrections": False}),
    "Corrected Laplace": Entrant("laplace-em"),
    "Draws at the prior": Entrant(
        "importance-em", {"proposal": "regression", "sampling": "independent", "redraw_below": 0}
    ),
    "Draws at the mode": Entrant("importance-em"),
}


def _sds(length: int, seed: int) -> tuple[Setup, Floats, list[Floats]]:
    """Each person's SD on the first scale: by quadrature, and by each of the E steps."""
    model = Model(structure=f"F1 =~ item1:item{length}; F2 =~ item{length + 1}:item{2 * length}")
    setup = simulated(model, people=500, items=2 * length, factors=2, correlation=0.6, loading=0.75, seed=seed)
    estimate = setup.run().execute()
    found = [e_step_moments(estimate, step.algorithm, **step.settings).sds[:, 0] for step in E_STEPS.values()]
    return setup, e_step_moments(estimate, "em").sds[:, 0], found


def compute(seed: int, progress: Progress) -> Outcome:
    results = {}
    for length in LENGTHS:
        progress(f"Scoring two scales of {length} items…")
        results[length] = _sds(length, seed)
    misses = {length: 100 * (np.array(found) / exact - 1) for length, (_, exact, found) in results.items()}
    errors = np.transpose([np.sqrt((miss**2).mean(axis=1)) for miss in misses.values()])
    setup, exact, _ = results[DRAWN_LENGTH]
    names = [(name, step.algorithm) for name, step in E_STEPS.items()]
    drawn = zip(names, misses[DRAWN_LENGTH][:, :DRAWN_PEOPLE], strict=True)
    people = tuple(Series.of(name, exact[:DRAWN_PEOPLE], miss, own) for (name, own), miss in drawn)
    lengths = tuple(Series.of(name, LENGTHS, error, own) for (name, own), error in zip(names, errors, strict=True))
    charts = (
        Chart(
            f"Person by person, with {DRAWN_LENGTH} items a scale",
            "SD by quadrature",
            "Error in the SD (%)",
            people,
            "scatter",
            zero_line=True,
        ),
        Chart(
            "As the scales grow longer",
            "Items in a scale",
            "RMS error (%)",
            lengths,
            "marked",
            zero_line=True,
        ),
    )
    bias, (_, corrected, prior, mode) = misses[DRAWN_LENGTH][0].mean(), errors[:, LENGTHS.index(DRAWN_LENGTH)]
    finding = (
        f"With {DRAWN_LENGTH} items a scale, Laplace's SDs were {abs(bias):.1f}% too "
        f"{'small' if bias < 0 else 'large'}; corrected, they erred by {corrected:.1f}%. Importance sampling erred by "
        f"{prior:.1f}% from the prior and by {mode:.1f}% from the mode."
    )
    # Holding the items and freeing the factors' distribution is what offers these E steps as algorithms.
    return Outcome(charts, finding, _with_held_items(setup), list(E_STEPS.values()))


def _with_held_items(setup: Setup) -> Setup:

    fitted = Fit(setup, setup.run().execute()).to_dict()
    return replace(setup, model=Model(fixed_items=fitted, latent="estimated"))


LESSON = Lesson(
    "Posterior SDs",
    "Laplace against importance sampling for posterior SDs",
    "Laplace's method reads an SD from the curvature at the mode. A few items leave the posterior skewed, so it misses "
    "the long tail; higher derivatives repair part of that. Importance sampling has no such bias, but is noisy unless "
    "its draws fall where the posterior is. Quadrature is the judge.",
    "Why do more items help Laplace's method, but hurt importance sampling from the prior?",
    "More items make each posterior more nearly normal, which is what Laplace assumes. They also make it narrower, so "
    "fewer of the prior's draws land in it. Centring and scaling the draws at the mode has the best of both.",
    "von Davier and Sinharay (2007), Figures 1 to 3",
    compute,
)

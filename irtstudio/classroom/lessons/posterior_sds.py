"""Laplace against importance sampling for posterior SDs (von Davier and Sinharay, 2007, Figure 3)."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from irtstudio.algorithms.regression.moments import e_step_moments
from irtstudio.arrays import Floats
from irtstudio.classroom.charts import Chart, Series
from irtstudio.classroom.lessons.lesson import Lesson, Outcome, Progress, simulated
from irtstudio.models.model import Model
from irtstudio.runs.entrants import Entrant
from irtstudio.runs.fit import Fit

LENGTHS = (4, 12, 24)  # items for each of two scales; the shortest is drawn person by person
DESIGN: dict[str, Any] = {"people": 300, "factors": 2, "categories": 3, "correlation": 0.6, "loading": 0.85}
DRAWN_PEOPLE = 150
LARGE = 0.8  # the quantile above which an SD counts as large
E_STEPS = {
    "Corrected Laplace": Entrant("laplace-em"),
    "Draws at the mode": Entrant("importance-em", {"as_published": True, "proposal": "mode"}),
    "Plain Laplace": Entrant("laplace-em", {"corrections": False}),
    "Draws at the prior": Entrant("importance-em", {"as_published": True}),
}
DRAWN_STEPS = 3  # person by person, the last one's noise would hide the others


class _Scored(NamedTuple):
    fit: Fit
    exact: Floats  # each person's SD on the first scale, by quadrature
    misses: Floats  # E steps × people, in per cent of it


def _scored(length: int, seed: int) -> _Scored:
    model = Model(structure=f"F1 =~ item1:item{length}; F2 =~ item{length + 1}:item{2 * length}")
    setup = simulated(model, items=2 * length, seed=seed, **DESIGN)
    estimate = setup.run().execute()
    exact = e_step_moments(estimate, "em").sds[:, 0]
    found = [e_step_moments(estimate, step.algorithm, **step.settings).sds[:, 0] for step in E_STEPS.values()]
    return _Scored(Fit(setup, estimate), exact, 100 * (np.array(found) / exact - 1))


def _series(x: Floats, by_step: Floats) -> tuple[Series, ...]:
    pairs = zip(E_STEPS.items(), by_step, strict=True)
    return tuple(Series.of(name, x, y, step.algorithm) for (name, step), y in pairs)


def compute(seed: int, progress: Progress) -> Outcome:
    results = []
    for length in LENGTHS:
        progress(f"Scoring two scales of {length} items…")
        results.append(_scored(length, seed))
    fit, exact, misses = results[0]
    errors = np.transpose([np.sqrt((result.misses**2).mean(axis=1)) for result in results])
    people = _series(exact[:DRAWN_PEOPLE], misses[:, :DRAWN_PEOPLE])[:DRAWN_STEPS]
    lengths = _series(np.array(LENGTHS), errors)
    title = f"Person by person, with {LENGTHS[0]} items a scale"
    charts = (
        Chart(title, "SD by quadrature", "Error in the SD (%)", people, "scatter", zero_line=True),
        Chart("As the scales grow longer", "Items in a scale", "RMS error (%)", lengths, "marked", zero_line=True),
    )
    corrected, sampled, plain, _ = misses[:, exact >= np.quantile(exact, LARGE)].mean(axis=1)
    _, at_mode, _, at_prior = errors[:, -1]
    finding = (
        f"On the largest {1 - LARGE:.0%} of the SDs, corrected Laplace's mean error was {corrected:+.1f}%, plain "
        f"Laplace's {plain:+.1f}% and that of draws at the mode {sampled:+z.1f}%. With {LENGTHS[-1]} items a scale, "
        f"those draws erred by {at_mode:.1f}% (RMS), and as many at the prior by {at_prior:.1f}%."
    )
    # Holding the items and freeing the factors' distribution is what offers these E steps as algorithms.
    held = replace(fit.setup, model=Model(fixed_items=fit.to_dict(), latent="estimated"))
    return Outcome(charts, finding.replace(" -", " −"), held, list(E_STEPS.values()), "plain")


LESSON = Lesson(
    name="Posterior SDs",
    title="The operational Laplace method overestimates large posterior SDs",
    watch="Plain Laplace reads an SD from the curvature at the mode, and misses a skewed posterior's long tail. NAEP's "
    "operational method, CGROUP, corrects it by higher derivatives, and overshoots where the SD is large. Importance "
    "sampling does not, but is noisy unless its draws fall where the posterior is.",
    question="Why do more items help Laplace's method, but hurt importance sampling from the prior?",
    answer="More items make each posterior more nearly normal, which is what Laplace assumes. They also make it "
    "narrower, so fewer of the prior's draws land in it. Centring and scaling the draws at each mode keeps their "
    "error small at any length.",
    source="von Davier and Sinharay (2007), Figure 3",
    departures="They have NAEP data with covariates; ours are simulated, with none, and corrected Laplace stands in "
    "for CGROUP. We take their 6,000 draws from a t, but centre it at the prior or, as they suggest, at the mode, not "
    "at their regression estimate; we do not find their sampler's inflated SDs. Plain Laplace and the right chart are "
    "ours.",
    compute=compute,
)

"""EM climbs every time; MCEM wanders; MH-RM settles as its gain falls."""

from dataclasses import replace

import numpy as np

from irtstudio.classroom.lessons.lesson import Lesson, Outcome, Progress, simulated
from irtstudio.classroom.race import Race
from irtstudio.runs.entrants import Entrant

ITERATIONS, FULL_GAIN, DRAWS = 150, 50, 2
LATE = 30  # the last iterations, over which the wandering is measured
ROUNDING = 1e-6


def compute(seed: int, progress: Progress) -> Outcome:
    setup = simulated(people=300, items=16, factors=1, seed=seed)
    sampled = {"as_published": True, "draws": DRAWS, "burn_in": 3}
    entrants = [
        Entrant("em", {"as_published": True}),
        Entrant("mcem", sampled | {"thinning": 2}),
        Entrant("mhrm", sampled | {"sem_iterations": FULL_GAIN - 1}),
    ]
    progress("Racing EM, MCEM and MH-RM…")
    standings = Race(setup.problem, entrants, labels=["EM", "MCEM", "MH-RM"], iterations=ITERATIONS).execute()
    shortfall, steps = standings.chart("shortfall"), standings.chart("change")
    em, mcem, _ = (int((np.diff(series.y) > ROUNDING).sum()) for series in shortfall.series)
    _, wandering, settled = (series.y[-LATE:].mean() for series in shortfall.series)
    shrinking = steps.series[1].y[-LATE:].mean() / steps.series[2].y[-LATE:].mean()
    finding = (
        f"In {ITERATIONS} iterations EM went downhill {em} times and MCEM {mcem} times. Over the last {LATE}, MCEM "
        f"stayed {wandering:.2f} below the maximum and MH-RM {settled:.2f}, with steps {shrinking:.0f} times smaller."
    )
    event = FULL_GAIN, "the gain starts to fall"
    charts = replace(shortfall, event=event), replace(steps, event=event, y_limits=(1e-4, 9))
    return Outcome(charts, finding, setup, entrants)


LESSON = Lesson(
    "Three climbers",
    "EM climbs every time; MCEM wanders; MH-RM settles",
    "All three start from the same values on the same data. EM integrates exactly, so no step can go downhill. MCEM "
    f"uses {DRAWS} fresh draws for each person and believes them completely, so it wanders for ever. MH-RM uses as "
    "few, but multiplies its steps by a falling gain, which averages the noise away.",
    "How could MCEM be made to settle, and what would that cost beside MH-RM's way?",
    "By taking more draws as it goes. Its distance from the maximum falls only in proportion to the draws, so each "
    "iteration becomes dearer. MH-RM's iterations all cost the same: it remembers the old draws instead of making "
    "more.",
    "Bock and Aitkin (1981); Meng and Schilling (1996); Cai (2010)",
    compute,
)

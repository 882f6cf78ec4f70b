"""EM never goes downhill; MCEM wanders; MH-RM settles as its step size falls."""

from dataclasses import replace

import numpy as np

from irtstudio.classroom.lessons.lesson import Lesson, Outcome, Progress, simulated
from irtstudio.classroom.paths import CLOSEST
from irtstudio.classroom.race import Race
from irtstudio.runs.entrants import Entrant

ITERATIONS, FULL_STEPS, DRAWS = 150, 50, 2
LATE = 30  # the last iterations, over which the wandering is measured
ROUNDING = 1e-6
START = "plain"


def compute(seed: int, progress: Progress) -> Outcome:
    setup = simulated(people=300, items=16, factors=1, seed=seed)
    sampled = {"as_published": True, "draws": DRAWS, "max_iterations": ITERATIONS}
    entrants = [
        Entrant("em", {"as_published": True}),
        Entrant("mcem", sampled | {"window": 2 * ITERATIONS}),
        Entrant("mhrm", sampled),
    ]
    progress("Racing EM, MCEM and MH-RM…")
    standings = Race(setup.problem, entrants, START, labels=["EM", "MCEM", "MH-RM"], iterations=ITERATIONS).execute()
    shortfall, moves = standings.chart("shortfall"), standings.chart("change")
    em, mcem, _ = (int((np.diff(series.y) > ROUNDING).sum()) for series in shortfall.series)
    _, wandering, settled = (series.y[-LATE:].mean() for series in shortfall.series)
    shrinking = moves.series[1].y[-LATE:].mean() / moves.series[2].y[-LATE:].mean()
    finding = (
        f"In {ITERATIONS} iterations EM went downhill {em} times and MCEM {mcem} times. Over the last {LATE}, MCEM "
        f"averaged {wandering:.2f} below the maximum and MH-RM {settled:.2f}, and MCEM moved {shrinking:.0f} times as "
        "far in each."
    )
    events = ((FULL_STEPS, "MH-RM's step size starts to fall"),)
    charts = (
        replace(shortfall, events=events, downward=True),
        replace(moves, events=events, y_limits=(1e-4, 9)),
    )
    return Outcome(charts, finding, setup, entrants, START)


LESSON = Lesson(
    name="Three climbers",
    title="EM never goes downhill; MCEM wanders; MH-RM settles",
    watch="All three start from the same values on the same data. EM integrates on a fine grid, and climbs until it "
    f"is at the top. MCEM believes each iteration's {DRAWS} draws a person completely, so it wanders for ever. MH-RM "
    "draws as few, but its step size (Cai's gain constant) falls, which averages the noise away.",
    question="How could MCEM be made to settle, and what would that cost beside MH-RM's way?",
    answer="By taking more draws as it goes. Its distance below the maximum falls only in inverse proportion to the "
    "draws, so each iteration becomes dearer. MH-RM's iterations all cost the same: it averages over the old draws "
    "instead of making more. Our own MCEM, the default elsewhere, does both, and so it settles.",
    source="Bock and Aitkin (1981), Meng and Schilling (1996) and Cai (2010)",
    departures=f"The papers take 25 or 100 Gibbs draws for MCEM and 1 draw for MH-RM; here both take {DRAWS} "
    f"Metropolis draws, and no stopping rule applies. MH-RM's jump at iteration {FULL_STEPS} is to the average of its "
    f"path, as in Cai's section 4.3. The chart ends {CLOSEST:.4f} below the maximum.",
    compute=compute,
    in_the_race=f"As in the lesson, MCEM and MH-RM run to a limit of {ITERATIONS} iterations. Their shortfalls tell "
    "which has settled.",
)

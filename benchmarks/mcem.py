"""Both Monte Carlo EMs on Meng and Schilling's five-factor design, and the time that the bridge lab takes to answer.

No peer offers these algorithms, so each is timed against `auto` in the same run.
"""

import time
from pathlib import Path

from irtstudio.classroom.bridge_lab import PAPER_DISTANCES, BridgeLab
from validation.mcem import BOTH, example, hadamard5

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"
FIT_TARGET, LAB_TARGET = 10.0, 1.0  # seconds


def main() -> None:
    for algorithm in ("auto", *BOTH):
        example("meng-schilling-2", algorithm, 5, max_iterations=2)  # compiles
    best = hadamard5(REFERENCE, 1, "auto")[0]
    for algorithm in BOTH:
        estimate = hadamard5(REFERENCE, 1, algorithm)[0]
        below = best.assessment.log_likelihood - estimate.assessment.log_likelihood
        print(
            f"hadamard5, {algorithm}: {estimate.seconds:.2f} s (target {FIT_TARGET:.0f} s), "
            f"{estimate.seconds / best.seconds:.1f}× auto's time, {below:.2f} below auto; {estimate.outcome.value}"
        )
    lab = BridgeLab(example("meng-schilling-1", "auto", 1))
    for distance in PAPER_DISTANCES:
        began = time.perf_counter()
        str(lab.experiment(*lab.find(distance)))
        print(f"bridge lab at distance {distance}: {time.perf_counter() - began:.2f} s (target {LAB_TARGET:.0f} s)")


if __name__ == "__main__":
    main()

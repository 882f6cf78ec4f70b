"""How long it takes to choose the number of factors for bfi, and to rotate."""

import time
from pathlib import Path

from benchmarks.release_tasks import ROTATIONS, unrotated_loadings
from irtstudio.analysis.parallel import parallel_analysis
from irtstudio.analysis.rotation import Rotation, rotate_loadings
from irtstudio.data.reading import read_table
from irtstudio.data.recipe import Recipe
from irtstudio.models.model import Model
from irtstudio.runs.dimensions import compare_factors, exploratory_setup
from irtstudio.runs.setup import Setup

BFI = Path(__file__).resolve().parents[2] / "shared" / "reference" / "data" / "bfi.csv"
MOST, TARGET_SECONDS = 8, 20
ROTATED = ((25, 5), (100, 10), (200, 20))  # items and factors


def series(setup: Setup) -> bool:
    """The series, with verdicts and rotations, against the same fits each from its own starting values."""
    began = time.perf_counter()
    comparison = compare_factors(setup, MOST)
    middle = time.perf_counter()
    separate = [exploratory_setup(setup, factors).run().execute() for factors in range(1, MOST + 1)]
    seconds, apart = middle - began, time.perf_counter() - middle
    table = comparison.table
    gaps = table["log_likelihood"] - [estimate.assessment.log_likelihood for estimate in separate]
    print(table[["log_likelihood", "bic", "converged"]].assign(above_separate=gaps).round(2).to_string())
    print(f"1 to {MOST} factors: {seconds:.1f} s (target {TARGET_SECONDS} s); as separate fits {apart:.1f} s")
    return seconds <= TARGET_SECONDS and bool(table["converged"].all())


def rotations() -> None:
    for items, factors in ROTATED:
        loadings = unrotated_loadings(items, factors)
        timings = []
        for method in ROTATIONS:
            began = time.perf_counter()
            rotate_loadings(loadings, Rotation(rotation=method))
            timings.append(f"{method} {time.perf_counter() - began:.3f} s")
        print(f"Rotating {items} × {factors} from {Rotation.rotation_starts} starts: {', '.join(timings)}")


def main() -> int:
    setup = Setup(read_table(BFI), Recipe(items="A1:O5"), Model())
    compare_factors(setup, 3)  # compiles the kernels
    began = time.perf_counter()
    advice = parallel_analysis(setup.data).advice
    print(f"{advice} ({time.perf_counter() - began:.2f} s)")
    met = series(setup)
    rotations()
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())

"""What `benchmarks.release` times. It is run as a script under each tree, so it uses only what every release offers.

A task gets ready, and returns the work. The work returns its seconds for the estimates, if that is not all of it, and
a log-likelihood, if it has one.
"""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import irtstudio
from irtstudio.analysis.rotation import Rotation, rotate_loadings

Work = Callable[[], tuple[float | None, float]]
ROTATIONS = ("varimax", "oblimin", "geomin", "bifactor")


def fit(path: str, se: bool = False, **options: Any) -> Work:
    def work() -> tuple[float, float]:
        found = irtstudio.fit(path, **options)
        _ = found.loadings
        fitted = time.perf_counter()
        if se:
            found.to_dict(se=True)
        return found.seconds + time.perf_counter() - fitted, found.log_likelihood

    return work


def errors(path: str, **options: Any) -> Work:
    found = irtstudio.fit(path, **options)
    return _without_likelihood(lambda: irtstudio.Fit(found.setup, found.estimate).loadings_se)


def command(path: str, factors: int) -> Work:
    words = [sys.executable, "-m", "irtstudio", "fit", path, "--factors", str(factors)]
    subprocess.run(words, check=True, capture_output=True)  # compiles, if need be
    return _without_likelihood(lambda: subprocess.run(words, check=True, capture_output=True))


def _without_likelihood(call: Callable[[], object]) -> Work:
    def work() -> tuple[None, float]:
        call()
        return None, np.nan

    return work


def compare_factors(path: str, most: int) -> Work:
    irtstudio.compare_factors(path, 3)  # loads the kernels
    return lambda: (None, irtstudio.compare_factors(path, most).table["log_likelihood"].iloc[-1])


def parallel_analysis(path: str) -> Work:
    return _without_likelihood(lambda: irtstudio.parallel_analysis(path).advice)


def unrotated_loadings(items: int, factors: int) -> np.ndarray:
    rng = np.random.default_rng(1)
    simple = np.eye(factors)[np.arange(items) % factors] * rng.uniform(0.4, 0.8, (items, 1))
    return (simple + rng.normal(0, 0.07, simple.shape)) @ np.linalg.cholesky(0.3 + 0.7 * np.eye(factors))


def rotations(items: int, factors: int) -> Work:
    loadings = unrotated_loadings(items, factors)
    return _without_likelihood(lambda: [rotate_loadings(loadings, Rotation(rotation=method)) for method in ROTATIONS])


def bridge_lab(distances: list[float]) -> Work:
    lab = irtstudio.bridge_lab(irtstudio.fit(irtstudio.example("meng-schilling-1"), link="probit"))
    return _without_likelihood(lambda: [str(lab.experiment(*lab.find(distance))) for distance in distances])


def study(**options: Any) -> Work:
    irtstudio.simulation_study(**options | {"replications": 2, "workers": 1})  # compiles, if need be
    return _without_likelihood(lambda: irtstudio.simulation_study(**options))


def least_times(work: Work) -> list[float]:
    """A short job is repeated, since its first run loads the kernels."""
    times: list[tuple[float, float]] = []
    while not times or (times[0][1] < 11 and len(times) < 9 and sum(whole for _, whole in times[1:]) < 2.5):
        began = time.perf_counter()
        estimates, log_likelihood = work()
        whole = time.perf_counter() - began
        times.append((whole if estimates is None else estimates, whole))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return [*np.min(times, axis=0), log_likelihood, megabytes]


if __name__ == "__main__":
    name, arguments = json.load(sys.stdin)
    print(json.dumps(least_times(globals()[name](**arguments))))

"""This tree against a checkout of an earlier one, by turns in one run: python -m benchmarks.release FOLDER [NAME ...]

*Estimates* is `Fit.seconds`, which the other benchmarks report, plus the standard errors of a job that has them.
*Whole call* adds reading and checking the file, and the verdict.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.regression import ALGORITHMS, generating_items
from benchmarks.speed import CASES, data_file

ROOT = Path(__file__).resolve().parents[1]
MOST_RATIO = 1.1
# It uses only what every release offers. A short job is repeated, since its first run loads the kernels.
TIMER = """
import json, sys, time
import irtstudio
path, options, se = json.load(sys.stdin)
times = []
while not times or (times[0][1] < 11 and len(times) < 9 and sum(whole for _, whole in times[1:]) < 2.5):
    began = time.perf_counter()
    fit = irtstudio.fit(path, **options)
    fitted = time.perf_counter()
    if se:
        fit.to_dict(se=True)
    ended = time.perf_counter()
    times.append([fit.seconds + ended - fitted, ended - began])
print(json.dumps([*map(min, zip(*times)), fit.log_likelihood]))
"""


class Job(NamedTuple):
    name: str
    data: str
    options: dict[str, Any]
    se: bool = False


def jobs() -> Iterator[Job]:
    for case in CASES:
        options = {"factors": case.factors, "algorithm": case.algorithm}
        yield Job(f"{case.data}, {case.factors}, {case.algorithm}", case.data, options)
    for algorithm in ("mcem", "mcem-regression"):
        yield Job(f"hadamard5, 5, {algorithm}", "hadamard5", {"factors": 5, "algorithm": algorithm, "link": "probit"})
    for algorithm in ("em", "adaptive-em"):
        yield Job(f"ability, 2, {algorithm}", "ability", {"factors": 2, "algorithm": algorithm})
    yield Job("bfi, 5, with errors", "bfi", {"factors": 5}, se=True)
    yield Job("bfi, 5, linear, with errors", "bfi", {"factors": 5, "model": "linear"}, se=True)
    for design, algorithms in ALGORITHMS.items():
        for algorithm in algorithms:
            yield Job(f"{design}, fixed items, {algorithm}", design, {"algorithm": algorithm})


def timed(tree: Path, path: Path, options: dict[str, Any], se: bool) -> list[float]:
    """The seconds for the estimates and for the whole call, and the log-likelihood."""
    asked, environment = json.dumps([str(path), options, se]), os.environ | {"PYTHONPATH": str(tree)}
    said = subprocess.check_output([sys.executable, "-c", TIMER], input=asked, text=True, env=environment, cwd=tree)
    return json.loads(said.splitlines()[-1])


def compare(job: Job, earlier: Path, folder: Path, repeats: int) -> float:
    """Prints a row of the least times, since noise only adds, and returns the ratio for the estimates."""
    path, options = data_file(folder, job.data), job.options
    if job.data in ALGORITHMS:
        truth = dict(np.load(path.with_suffix(".truth.npz")))
        options = options | {"fixed_items": generating_items(truth), "covariates": f"x1:x{len(truth['gamma'])}"}
    before, after = np.min(
        [[timed(tree, path, options, job.se) for tree in (earlier, ROOT)] for _ in range(repeats)], 0
    )
    times = " | ".join(f"{after[k]:.3f} | {after[k] / before[k]:.2f}" for k in range(2))
    print(f"| {job.name} | {times} | {after[2] - before[2]:+.2f} |", flush=True)
    return after[0] / before[0]


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="The earlier checkout, as from git worktree add.")
    parser.add_argument("names", nargs="*", help="Only the jobs whose names begin so.")
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    chosen = [job for job in jobs() if job.name.startswith(tuple(arguments.names or [""]))]
    print("| Job | Estimates, s | Ratio | Whole call, s | Ratio | Change in log-likelihood |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        ratios = [compare(job, arguments.folder.resolve(), Path(folder), arguments.repeats) for job in chosen]
    return max(ratios) <= MOST_RATIO


if __name__ == "__main__":
    sys.exit(not main())

"""This tree against a checkout of an earlier one, by turns in one run: python -m benchmarks.release FOLDER [NAME ...]

*Estimates* is `Fit.seconds`, which the other benchmarks report, plus the standard errors of a job that has them.
*Whole call* adds reading the file, the verdict and rotation. For a job that is not one fit the two are the same.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import release_tasks as tasks
from benchmarks.dimensions import MOST, ROTATED
from benchmarks.regression import ALGORITHMS, generating_items
from benchmarks.speed import CASES, data_file
from irtstudio.classroom.bridge_lab import PAPER_DISTANCES
from validation.classroom import REPLICATIONS

ROOT = Path(__file__).resolve().parents[1]
MOST_RATIO = 1.1


class Job(NamedTuple):
    name: str
    data: str | None
    options: dict[str, Any]
    task: Callable[..., tasks.Work] = tasks.fit


def jobs() -> Iterator[Job]:
    for case in CASES:
        options = {"factors": case.factors, "algorithm": case.algorithm}
        yield Job(f"{case.data}, {case.factors}, {case.algorithm}", case.data, options)
    for algorithm in ("mcem", "mcem-regression"):
        yield Job(f"hadamard5, 5, {algorithm}", "hadamard5", {"factors": 5, "algorithm": algorithm, "link": "probit"})
    for algorithm in ("em", "adaptive-em"):
        yield Job(f"ability, 2, {algorithm}", "ability", {"factors": 2, "algorithm": algorithm})
    yield Job("bfi, 5, with errors", "bfi", {"factors": 5, "se": True})
    yield Job("bfi, 5, linear, with errors", "bfi", {"factors": 5, "model": "linear", "se": True})
    for design, algorithms in ALGORITHMS.items():
        for algorithm in algorithms:
            yield Job(f"{design}, fixed items, {algorithm}", design, {"algorithm": algorithm})
    yield Job(f"dimensions, bfi, 1 to {MOST}", "bfi", {"most": MOST}, tasks.compare_factors)
    yield Job("dimensions, bfi, parallel analysis", "bfi", {}, tasks.parallel_analysis)
    for items, factors in ROTATED:
        yield Job(f"rotations, {items} × {factors}", None, {"items": items, "factors": factors}, tasks.rotations)
    yield Job("bridge lab", None, {"distances": PAPER_DISTANCES}, tasks.bridge_lab)
    cai = {"paper": "cai-1", "algorithms": "em, mhrm", "start": "plain", "coverage": False}
    yield Job("study, Cai's section 4.4", None, cai | {"replications": REPLICATIONS}, tasks.study)


def arguments_of(job: Job, folder: Path) -> dict[str, Any]:
    if job.data is None:
        return job.options
    path = data_file(folder, job.data)
    arguments = job.options | {"path": str(path)}
    if job.data not in ALGORITHMS:
        return arguments
    truth = dict(np.load(path.with_suffix(".truth.npz")))
    return arguments | {"fixed_items": generating_items(truth), "covariates": f"x1:x{len(truth['gamma'])}"}


def timed(tree: Path, job: Job, arguments: dict[str, Any]) -> list[float]:
    """The seconds for the estimates and for the whole call, the log-likelihood, and the peak memory in MB."""
    asked, environment = json.dumps([job.task.__name__, arguments]), os.environ | {"PYTHONPATH": str(tree)}
    command = [sys.executable, "-P", tasks.__file__]  # -P keeps the names of its neighbours from hiding libraries
    said = subprocess.check_output(command, input=asked, text=True, env=environment, cwd=tree)
    return json.loads(said.splitlines()[-1])


def compare(job: Job, earlier: Path, folder: Path, repeats: int) -> float:
    """Prints a row of the least times, since noise only adds, and returns the ratio for the estimates."""
    arguments = arguments_of(job, folder)
    before, after = np.min([[timed(tree, job, arguments) for tree in (earlier, ROOT)] for _ in range(repeats)], 0)
    times = " | ".join(f"{after[k]:.3f} | {after[k] / before[k]:.2f}" for k in range(2))
    change = "" if np.isnan(after[2]) else f"{after[2] - before[2]:+.2f}"
    print(f"| {job.name} | {times} | {change} |", flush=True)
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

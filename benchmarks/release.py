"""This tree against an earlier revision, by turns in one run: python -m benchmarks.release REVISION [NAME ...]

A job's time is the whole of `irtstudio.fit`, with reading and the verdict, and then its standard errors if it has them.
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
from benchmarks.speed import CASES, REFERENCE, data_file

ROOT = Path(__file__).resolve().parents[1]
MOST_RATIO = 1.1
# It uses only what every release offers. A short job is first run untimed, to load its kernels.
TIMER = """
import json, sys, time
import irtstudio
path, options, se, warm = json.load(sys.stdin)
for _ in range(1 + warm):
    began = time.perf_counter()
    fit = irtstudio.fit(path, **options)
    if se:
        fit.to_dict(se=True)
    seconds = time.perf_counter() - began
print(json.dumps([seconds, fit.log_likelihood]))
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


def timed(tree: Path, path: Path, options: dict[str, Any], se: bool, warm: bool) -> tuple[float, float]:
    asked, environment = json.dumps([str(path), options, se, warm]), os.environ | {"PYTHONPATH": str(tree)}
    said = subprocess.check_output([sys.executable, "-c", TIMER], input=asked, text=True, env=environment, cwd=tree)
    seconds, log_likelihood = json.loads(said.splitlines()[-1])
    return seconds, log_likelihood


def compare(job: Job, earlier: Path, folder: Path, repeats: int) -> float:
    """Prints a row, and returns the ratio of the least times, which noise can only raise."""
    path, options = data_file(folder, job.data), job.options
    if "factors" not in options:
        truth = dict(np.load(path.with_suffix(".truth.npz")))
        options = options | {"fixed_items": generating_items(truth), "covariates": f"x1:x{len(truth['gamma'])}"}
    warm = "factors" in options
    runs = [[timed(tree, path, options, job.se, warm) for tree in (earlier, ROOT)] for _ in range(repeats)]
    (before, old), (after, new) = (min(own) for own in zip(*runs, strict=True))
    print(f"| {job.name} | {before:.3f} | {after:.3f} | {after / before:.2f} | {new - old:+.2f} |", flush=True)
    return after / before


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision")
    parser.add_argument("names", nargs="*", help="Only the jobs whose names begin so.")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if not REFERENCE.exists():
        raise SystemExit(f"The reference data are needed in {REFERENCE}.")
    chosen = [job for job in jobs() if job.name.startswith(tuple(arguments.names or [""]))]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        earlier = folder / "earlier"
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, earlier], check=True)
        subprocess.run(["git", "-C", earlier, "checkout", "--quiet", arguments.revision], check=True)
        print("| Job | Earlier, s | Now, s | Ratio | Change in log-likelihood |\n" + "|---" * 5 + "|")
        ratios = [compare(job, earlier, folder, arguments.repeats) for job in chosen]
    return max(ratios) <= MOST_RATIO


if __name__ == "__main__":
    sys.exit(not main())

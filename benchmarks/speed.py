"""irtstudio and each installed peer on the same files: time, ratio, peak memory, and shortfall by the judge.

The peers are the PyPI package `mirt` and R's mirt. For one that is absent or is skipped, its recorded time stands in.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.contenders import is_installed

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"
PEERS = ("PyPI mirt", "R mirt")


class Case(NamedTuple):
    data: str
    factors: int
    algorithm: str
    best: float  # the highest log-likelihood known, for simulated data with seed 1
    recorded: tuple[float | None, float]  # seconds of PyPI mirt 1.2.0 and R mirt 1.47, on two cores of an AMD EPYC
    target: str


CASES = (
    Case("ability", 2, "auto", -12453.26, (0.42, 7.3), "4× PyPI mirt, ≤ 0.1"),
    Case("bfi", 1, "auto", -107241.96, (0.53, 1.4), "5× PyPI mirt, ≤ 0.1"),
    Case("binary1", 1, "auto", -3130076.8, (7.3, 28), "7× PyPI mirt, ≤ 0.5"),
    Case("bfi", 2, "auto", -104812.43, (15, 80), "100× R mirt, ≤ 0.5"),
    Case("hadamard5", 5, "auto", -17205.25, (12, 21), "40× R mirt, ≤ 1"),
    Case("bfi", 5, "auto", -101686.45, (126, 112), "100× R mirt, ≤ 1"),
    Case("bfi", 5, "mhrm", -101686.45, (126, 112), "30× R mirt, ≤ 2"),
    Case("graded10", 10, "auto", -648130.6, (None, 826), "50× R mirt, ≤ 3, under 1 GB"),
)


def data_file(folder: Path, name: str, rows: int | None = None) -> Path:
    """A file of items alone."""
    path, real = folder / f"{name}-{rows}.csv", REFERENCE / "data" / f"{name}.csv"
    if real.exists():
        pd.read_csv(real, dtype="Int16").iloc[:, :25].to_csv(path, index=False)
    elif not path.exists():
        size = ["--rows", str(rows)] if rows else []
        subprocess.run([sys.executable, REFERENCE / "simulate.py", name, path, *size], check=True)
    return path


def timed(
    program: str, path: Path, factors: int, algorithm: str = "auto", threads: int | None = None, repeats: int = 1
) -> dict[str, Any]:
    """The run with the median time."""
    command = [sys.executable, "-m", "benchmarks.contenders", program, str(path), str(factors), algorithm]
    environment = os.environ | ({"NUMBA_NUM_THREADS": str(threads)} if threads else {})
    runs = [json.loads(subprocess.check_output(command, env=environment).splitlines()[-1]) for _ in range(repeats)]
    return sorted(runs, key=lambda run: run["seconds"])[repeats // 2]


def judged(result: dict[str, Any], path: Path) -> float:
    table = pd.read_csv(path)
    if len(table) <= 20_000:
        sys.path.append(str(REFERENCE))
        import judge

        return judge.log_likelihood(result, table)
    # The judge takes each row by itself; 100,000 rows of binary items on one factor need a plain grid instead.
    nodes = np.linspace(-7, 7, 281)
    eta = np.array([item["slopes"][0] * nodes + item["intercepts"][0] for item in result["items"]])
    joint = table.to_numpy(float) @ eta - np.logaddexp(0, eta).sum(axis=0) - nodes**2 / 2
    return float(np.logaddexp.reduce(joint, axis=1).sum() - len(table) * np.logaddexp.reduce(-(nodes**2) / 2))


def compare(folder: Path, slowest: float) -> None:
    print("| Data | Factors | irtstudio | Seconds | MB | Shortfall |", " | ".join(PEERS), "| Target |")
    print("|---" * 9 + "|")
    theirs: dict[tuple[str, Path, int], dict[str, Any]] = {}
    for case in CASES:
        path = data_file(folder, case.data)
        ours = timed("irtstudio", path, case.factors, case.algorithm, repeats=3)
        cells = [case.data, str(case.factors), case.algorithm, f"{ours['seconds']:.3f}", f"{ours['megabytes']:.0f}"]
        cells.append(f"{case.best - judged(ours, path):.2f}")
        for peer, recorded in zip(PEERS, case.recorded, strict=True):
            if recorded is None:
                cells.append("not run")
            elif recorded <= slowest and is_installed(peer):
                if (key := (peer, path, case.factors)) not in theirs:
                    theirs[key] = timed(peer, path, case.factors, repeats=3 if recorded < 10 else 1)
                    theirs[key]["short"] = case.best - judged(theirs[key], path)
                seconds, megabytes, short = (theirs[key][name] for name in ("seconds", "megabytes", "short"))
                cells.append(
                    f"**{seconds / ours['seconds']:.1f}×** ({seconds:.2f} s, {megabytes:.0f} MB, {short:.1f} short)"
                )
            else:
                cells.append(f"**{recorded / ours['seconds']:.0f}×** ({recorded:g} s, recorded)")
        print("|", " | ".join([*cells, case.target]), "|", flush=True)


def scaling(folder: Path) -> None:
    for name, factors, rows in (("binary1", 1, 10_000), ("hadamard5", 5, 2000), ("graded10", 10, 1000)):
        small, large = (timed("irtstudio", data_file(folder, name, size), factors) for size in (rows, 10 * rows))
        seconds, memory = (large[key] / small[key] for key in ("seconds", "megabytes"))
        print(f"{name}, {rows:,} to {10 * rows:,} rows: {seconds:.1f}× the time, {memory:.1f}× the memory", flush=True)
    one, two = (timed("irtstudio", data_file(folder, "graded10"), 10, threads=count, repeats=3) for count in (1, 2))
    same = "the same" if one["items"] == two["items"] else "DIFFERENT"
    print(f"graded10 on two threads: {one['seconds'] / two['seconds']:.2f}× one thread's speed, with {same} estimates")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slowest", type=float, default=np.inf, help="Skip peers recorded at more seconds than this.")
    arguments = parser.parse_args()
    if not REFERENCE.is_dir():
        sys.exit("The benchmark needs the reference data and the judge, in ../shared/reference.")
    with tempfile.TemporaryDirectory() as folder:
        compare(Path(folder), arguments.slowest)
        print()
        scaling(Path(folder))


if __name__ == "__main__":
    main()

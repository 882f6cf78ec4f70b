"""The wait from a call to a rotated table with its verdict: python -m benchmarks.waits [--release FOLDER]

Release b10612f runs by turns with this tree, and so do R's psych and lavaan where they are installed.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import release_tasks as tasks
from benchmarks.release import ROOT, Job, arguments_of, timed
from benchmarks.speed import data_file

RELEASE = "b10612f"
R_MIRT_BFACTOR = 56.0  # seconds for bfi, recorded with R mirt 1.47 on one thread of an AMD EPYC
PEERS = {
    "psych": 'fa(answers, 5, cor = "poly")',
    "lavaan": 'efa(answers, nfactors = 5, ordered = TRUE, rotation = "oblimin")',
}
R_TIMER = """
suppressMessages({{library({package}); library(GPArotation)}})
answers <- read.csv(commandArgs(TRUE)[1])
cat("\\n", system.time({call})[["elapsed"]])
"""


def clusters(count: int, size: int) -> str:
    return "; ".join(f"F{k + 1} =~ item{k * size + 1}:item{(k + 1) * size}" for k in range(count))


def peer_seconds(package: str, path: Path, repeats: int) -> float:
    """NaN if it is not installed."""
    if not shutil.which("Rscript"):
        return np.nan
    script, one_thread = R_TIMER.format(package=package, call=PEERS[package]), os.environ | {"OMP_NUM_THREADS": "1"}
    runs = [
        subprocess.run(["Rscript", "-", path], input=script, text=True, capture_output=True, env=one_thread)
        for _ in range(repeats)
    ]
    return min(np.nan if run.returncode else float(run.stdout.split()[-1]) for run in runs)


class Table:
    def __init__(self, release: Path, folder: Path, repeats: int) -> None:
        self.release, self.folder, self.repeats = release, folder, repeats
        print("| Work | Seconds | MB | Beside | Target |\n" + "|---" * 5 + "|")

    def least(self, trees: list[Path], data: str, options: dict[str, Any], task: Any = tasks.fit) -> np.ndarray:
        """For each tree, its seconds and MB. Noise only adds to them."""
        job = Job(data, data, options, task)
        arguments = arguments_of(job, self.folder)
        return np.min([[timed(tree, job, arguments) for tree in trees] for _ in range(self.repeats)], 0)[:, [1, 3]]

    def row(self, name: str, ours: np.ndarray, beside: str, target: str) -> None:
        print(f"| {name} | {ours[0]:.2f} | {ours[1]:.0f} | {beside} | {target} |", flush=True)

    def against_release(self, name: str, target: float, *work: Any) -> np.ndarray:
        """Returns the release's row, and ours."""
        before, ours = both = self.least([self.release, ROOT], *work)
        self.row(name, ours, f"{ours[0] / before[0]:.2f} of the release's {before[0]:.2f} s", f"{target:g}")
        return both

    def against_peer(self, name: str, ours: np.ndarray, package: str, target: int) -> None:
        theirs = peer_seconds(package, data_file(self.folder, "bfi"), self.repeats)
        beside = "not installed" if np.isnan(theirs) else f"{theirs / ours[0]:.1f}× as fast as its {theirs:.2f} s"
        self.row(name, ours, f"{package}: {beside}", f"{target}×")


def measure(table: Table) -> None:
    five = {"factors": 5}
    _, fit = table.against_release("`bfi`, 5 factors", 0.5, "bfi", five)
    table.against_peer("The same, beside polychoric `fa`", fit, "psych", 3)
    table.against_release("The same as a whole command", 0.7, "bfi", five, tasks.command)
    _, errors = table.against_release("Its rotated standard errors", 0.4, "bfi", five, tasks.errors)
    table.against_peer("Fit and errors, beside WLSMV `efa`", np.array([fit[0] + errors[0], errors[1]]), "lavaan", 7)
    table.against_release("`bfi`, 1 to 8 factors", 0.5, "bfi", {"most": 8}, tasks.compare_factors)
    table.against_release("`graded10`", 0.45, "graded10", {"factors": 10})
    table.against_release("Its standard errors", 0.45, "graded10", {"factors": 10}, tasks.errors)
    twenty, _ = table.against_release("`graded27`, 20 factors", 0.45, "graded27", {"factors": 20})
    for kind, options in (("exploratory", {"factors": 27}), ("confirmatory", {"structure": clusters(27, 5)})):
        (ours,) = table.least([ROOT], "graded27", options)
        table.row(f"`graded27`, 27 {kind}", ours, f"{ours[0] / twenty[0]:.2f} of the release's for 20", "1; 2 GB")
    traits = "G =~ A1:O5; " + "; ".join(f"{trait} =~ {trait}1:{trait}5" for trait in "ACENO")
    (ours,) = table.least([ROOT], "bfi", {"structure": traits, "orthogonal": True})
    beside = f"R mirt: {R_MIRT_BFACTOR / ours[0]:.0f}× as fast as its recorded {R_MIRT_BFACTOR:g} s"
    table.row("`bfi`, bifactor, search included", ours, beside, "40×")
    testlets = {"structure": f"G =~ item1:item120; {clusters(30, 4)}", "orthogonal": True}
    table.row("`testlet30`, search included", *table.least([ROOT], "testlet30", testlets), "", "5 s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help=f"A checkout of {RELEASE}; by default it is taken from git.")
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, release = Path(name), arguments.release
        if release is None:
            release = folder / "release"
            subprocess.run(["git", "archive", RELEASE, "--output", folder / "release.tar"], cwd=ROOT, check=True)
            shutil.unpack_archive(folder / "release.tar", release)
        measure(Table(release.resolve(), folder, arguments.repeats))


if __name__ == "__main__":
    main()

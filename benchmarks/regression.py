"""Latent regression at the size of a national assessment, from the command line: python -m benchmarks.regression"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"
ALGORITHMS = {"math5": ("auto", "laplace-em", "importance-em"), "reading2": ("em", "importance-em")}
TARGETS = {"math5": "30 s; TAM takes 14 s an iteration", "reading2": "180 s and 4 GB"}


def generating_items(truth: dict) -> dict:
    pairs = enumerate(zip(truth["slopes"].tolist(), truth["intercepts"].tolist(), strict=True), 1)
    items = [{"name": f"item{j}", "slopes": slopes, "intercepts": intercepts} for j, (slopes, intercepts) in pairs]
    return {"model": "2pl", "link": "logit", "items": items}


def measure(command: list[str]) -> tuple[float, float, float]:
    """Seconds on the clock, seconds of CPU, and the peak memory in GB."""
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: {' '.join(command)}")
    gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, gigabytes


def run_design(design: str, reference: Path, folder: Path, rows: int | None) -> None:
    data, items, result = folder / f"{design}.csv", folder / "items.json", folder / "fit.json"
    size = ["--rows", str(rows)] if rows else []
    subprocess.run([sys.executable, str(reference / "simulate.py"), design, str(data), *size], check=True)
    truth = dict(np.load(data.with_suffix(".truth.npz")))
    items.write_text(json.dumps(generating_items(truth)))
    for algorithm in ALGORITHMS[design]:
        options = ["--fixed-items", items, "--covariates", f"x1:x{len(truth['gamma'])}", "--algorithm", algorithm]
        command = [sys.executable, "-m", "irtstudio", "fit", data, *options, "--json", result]
        clock, cpu, memory = measure([str(word) for word in command])
        fit = json.loads(result.read_text())
        error = np.abs(fit["latent"]["covariance"] - truth["covariance"]).max()
        print(
            f"| {design} | {algorithm} | {fit['converged']} | {fit['iterations']} | {fit['seconds']:.1f} | {clock:.1f} "
            f"| {cpu:.1f} | {memory:.2f} | {error:.3f} | {TARGETS[design]} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(ALGORITHMS), help="math5, reading2 or both.")
    parser.add_argument("--reference", type=Path, default=REFERENCE, help="The folder that holds simulate.py.")
    parser.add_argument("--rows", type=int, help="Fewer people than the design has.")
    arguments = parser.parse_args()
    print("| Data | Algorithm | Converged | Iterations | Fit, s | Command, s | CPU, s | GB | Error in Σ | Target |")
    print("|---" * 10 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for design in arguments.designs:
            run_design(design, arguments.reference, Path(folder), arguments.rows)


if __name__ == "__main__":
    main()

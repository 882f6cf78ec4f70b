"""One timed fit by one program, in a process of its own so that its peak memory is its own.

    python -m benchmarks.contenders PROGRAM FILE FACTORS ALGORITHM

prints the seconds, the peak memory and the items as JSON.
"""

import json
import resource
import shutil
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

R_MIRT = """
suppressMessages(library(mirt))
given <- commandArgs(TRUE)
answers <- read.csv(given[1])
answers <- answers[rowSums(!is.na(answers)) > 0, ]
seconds <- system.time(fit <- mirt(answers, as.integer(given[2]), method = given[3], verbose = FALSE))[["elapsed"]]
cat(seconds, "\\n")
write.csv(coef(fit, simplify = TRUE, rotate = "none")$items, row.names = FALSE)
"""


def _item(table: pd.DataFrame, name: str, slopes: Any, intercepts: Any) -> dict[str, Any]:
    codes = sorted(table[name].dropna().unique().tolist())
    return {"name": name, "categories": codes, "slopes": list(slopes), "intercepts": list(intercepts)[: len(codes) - 1]}


def ours(path: str, factors: int, algorithm: str) -> dict[str, Any]:
    import irtstudio

    fit = irtstudio.fit(path, factors=factors, algorithm=algorithm)
    return fit.to_dict()


def pypi_mirt(path: str, factors: int, algorithm: str) -> dict[str, Any]:
    import mirt

    table = pd.read_csv(path)
    answers = (table - table.min()).fillna(-1).to_numpy(int)
    model, method = "2PL" if answers.max() == 1 else "GRM", "EM" if factors <= 2 else "MHRM"
    began = time.perf_counter()
    found = mirt.fit_mirt(answers, model, factors, estimation=method, compute_standard_errors=False).model.parameters
    seconds = time.perf_counter() - began
    slopes = found["discrimination"].reshape(table.shape[1], factors)
    places = found.get("thresholds", found.get("difficulty")).reshape(table.shape[1], -1)
    intercepts = -slopes.sum(axis=1, keepdims=True) * places
    return {"seconds": seconds, "items": [_item(table, *row) for row in zip(table, slopes, intercepts, strict=True)]}


def r_mirt(path: str, factors: int, algorithm: str) -> dict[str, Any]:
    command = ["Rscript", "-", path, str(factors), "EM" if factors <= 2 else "MHRM"]
    seconds, header, *rows = subprocess.check_output(command, input=R_MIRT, text=True).splitlines()
    names, table = header.replace('"', "").split(","), pd.read_csv(path)
    values = np.array([row.replace("NA", "nan").split(",") for row in rows], float)
    slopes, intercepts = (values[:, [name.startswith(letter) for name in names]] for letter in "ad")
    items = [_item(table, *row) for row in zip(table, slopes, intercepts, strict=True)]
    return {"seconds": float(seconds), "items": items}


PROGRAMS = {"irtstudio": ours, "PyPI mirt": pypi_mirt, "R mirt": r_mirt}


def is_installed(program: str) -> bool:
    if program == "R mirt":
        command = ["Rscript", "-e", "library(mirt)"]
        return bool(shutil.which("Rscript")) and not subprocess.run(command, capture_output=True).returncode
    return find_spec("mirt" if program == "PyPI mirt" else program) is not None


def peak_megabytes() -> float:
    """On Linux `ru_maxrss` starts at the parent's peak, so this process's own comes from /proc."""
    unit = 2**20 if sys.platform == "darwin" else 2**10
    own, children = (resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    if (status := Path("/proc/self/status")).exists():
        own = int(status.read_text().partition("VmHWM:")[2].split()[0])
    return (children if sys.argv[1] == "R mirt" else own) / unit


def main() -> None:
    program, path, factors, algorithm = sys.argv[1:]
    print(json.dumps(PROGRAMS[program](path, int(factors), algorithm) | {"megabytes": peak_megabytes()}))


if __name__ == "__main__":
    main()

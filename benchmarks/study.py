"""Cai's (2010) simulation study of section 4.4, timed: `python -m benchmarks.study [ALGORITHMS]`."""

import sys
import time

from irtstudio.data.simulation import Design
from irtstudio.runs.replications.plan import StudyOptions
from irtstudio.runs.replications.running import run_study
from validation.classroom import REPLICATIONS, cai_study, comparison

PAPER_SECONDS = REPLICATIONS * (30 + 41)  # for EM and MH-RM, on a computer of 2010


def main(algorithms: str = "em, mhrm") -> None:
    run_study(Design(paper="cai-1"), StudyOptions(replications=2, coverage=False), workers=1)  # compiles, if need be
    began = time.perf_counter()
    results = cai_study(algorithms)
    seconds = time.perf_counter() - began
    for what, _, theirs, ours in comparison(results):
        print(f"{what:<58}paper: {theirs:<20}ours: {ours}")
    print(results.summary.to_string(float_format="{:.3f}".format))
    print(f"{REPLICATIONS} replications took {seconds:.1f} s, workers' start included: ", end="")
    print(f"{PAPER_SECONDS / seconds:.0f} times faster than the paper's {PAPER_SECONDS:,} s.")


if __name__ == "__main__":
    main(*sys.argv[1:2])

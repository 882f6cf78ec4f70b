"""A run's state in words. Only the verdict on a good fit may use the word "converged"."""

from irtstudio.runs.background import BackgroundRun
from irtstudio.runs.clock import compiler
from irtstudio.runs.time_left import time_left

STAGES = {
    "waiting": "Starting…",
    "scaling the items": "Scaling the items…",
    "starting": "Finding starting values…",
    "iterating": "Iterating…",
    "checking": "Checking how near the maximum the estimates are…",
    "trying other starts": "Trying other starts, in case there is a higher maximum…",
    "finished": "Rotating and saving…",
}


def _earlier_iterations(job: BackgroundRun) -> int:
    count, fit = 0, job.previous
    while fit and fit.estimate.problem.factors == job.setup.problem.factors:
        count, fit = count + fit.iterations, fit.previous
    return count


def describe_progress(job: BackgroundRun) -> str:
    control, records, run = job.control, job.records, job.run
    if control.stopped:
        return "Stopping: the estimates so far are kept…"
    done = _earlier_iterations(job) + len(records)
    if control.paused:
        return f"Paused after iteration {done:,}." if done else "Paused before the first iteration."
    if control.place and not records:
        return f"Waiting for a turn: number {control.place} in the queue…"
    if compiler.busy:
        return "Preparing the engine's kernels. They are compiled on first use only, which can take half a minute…"
    if run is None or run.stage == "waiting":
        return STAGES["waiting"]
    parts = [f"Iteration {done:,}", records[-1].phase] if run.stage == "iterating" and records else [STAGES[run.stage]]
    return " · ".join(filter(None, [*parts, time_left(run)]))

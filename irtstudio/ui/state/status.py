"""A run's state in words. Only the verdict on a good fit may use the word "converged"."""

from irtstudio.runs.background import BackgroundRun
from irtstudio.runs.clock import compiler

STAGES = {
    "waiting": "Starting…",
    "scaling the items": "Scaling the items…",
    "starting": "Finding starting values…",
    "checking": "Checking how near the maximum the estimates are…",
    "trying other starts": "Trying other starts, in case there is a higher maximum…",
    "finished": "Rotating and saving…",
}


def describe_progress(job: BackgroundRun) -> str:
    control, records = job.control, job.records
    if control.stopped:
        return "Stopping: the estimates so far are kept…"
    if control.paused:
        return f"Paused after iteration {len(records):,}." if records else "Paused before the first iteration."
    if control.place and not records:
        return f"Waiting for a turn: number {control.place} in the queue…"
    if compiler.busy:
        return "Preparing the engine's kernels. They are compiled on first use only, which can take half a minute…"
    if job.run and job.run.stage == "iterating":
        latest = records[-1] if records else None
        return f"Iteration {latest.iteration:,}" + f" · {latest.phase}" * bool(latest.phase) if latest else "Iterating…"
    return STAGES.get(job.run.stage if job.run else "waiting", "Working…")

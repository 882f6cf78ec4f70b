"""Cheap EM iterations first, then ECME to the end, as Liu and Rubin (1998, section 6) recommend."""

from dataclasses import replace

import param

from irtstudio.algorithms.base import Algorithm, Report
from irtstudio.algorithms.linear import ecme, em
from irtstudio.algorithms.linear.state import INCREASE, effort, tighten


class EmEcmeSettings(ecme.EcmeSettings):
    em_iterations = param.Integer(
        500, bounds=(1, 1_000_000), label="EM iterations", doc="The most EM iterations before ECME takes over."
    )
    switch_at = param.Number(
        1e-4, bounds=(0, None), doc="ECME takes over sooner if EM raises the log-likelihood by less than this."
    )


def step(state: ecme.EcmeState) -> Report:
    if state.phase == "ECME":
        return ecme.step(state)
    state.phase = "EM"
    report, settings = em.step(state), state.settings
    if (
        report.settled
        or report.diagnostics["increase"] < settings.switch_at
        or state.iterations >= settings.em_iterations
    ):
        state.phase = "ECME"
    return replace(report, settled=False)


ALGORITHM = Algorithm(
    "em-ecme",
    "EM, then ECME",
    "Cheap EM iterations while they pay, then ECME to the end: the paper's recommendation.",
    EmEcmeSettings,
    ecme.start,
    step,
    effort,
    refine=tighten,
    route=lambda state: f"EM, then {ecme.route(state)}",
    diagnostics=(INCREASE,),
)

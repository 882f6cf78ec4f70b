"""Whether a regression on items that were held would be much improved by estimating them with it."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from irtstudio.algorithms.base import random_stream
from irtstudio.algorithms.conforming import conformed
from irtstudio.algorithms.items.examination import gain_from_noise
from irtstudio.algorithms.items.surface import ItemSurface
from irtstudio.algorithms.items.updates import newton_solver
from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import sum_blocks
from irtstudio.models.defining import standard_table
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.models.table import Block
from irtstudio.notices import Kind, Notice
from irtstudio.posterior.accurate import rule_for_own_priors
from irtstudio.posterior.adaptive import AdaptiveNodes, Wanted
from irtstudio.posterior.person_prior import Prior
from irtstudio.posterior.statistics import symmetric

NODES = {1: 16, 2: 49}  # for each person; 64 with more factors
MOST_STEPS = 12
BUDGET = 3e7  # answers × nodes × steps: a large data set gets only the first step's promise, which errs low
SCREENED = 0.2  # of a large data set's people


def _joint_problem(problem: Problem) -> Problem:
    if problem.fixed is None:
        return problem.with_same_people(model=problem.model_with(two_stage=False))
    no_priors = dict.fromkeys(("slope_prior", "intercept_prior", "guessing_prior"))
    model = problem.model_with(fixed_items=None, two_stage=False, latent="auto", **no_priors)
    correlated = problem.correlated and not problem.exploratory
    table = standard_table(problem.data, model, problem.item_models, Block.of(problem.pattern), correlated)
    # A table of fixed items may give Rasch items a slope other than 1.
    items = replace(table.items, values=np.where(table.items.free, np.nan, problem.table.items.values))
    return problem.with_same_people(model=model, table=replace(table, items=items), fixed=None, saved=None)


def _scaled_up(nodes: AdaptiveNodes, prior: Prior, people: Integers) -> tuple[Floats, Floats]:
    """The items' gradient and information for everyone, as these people suggest them."""
    weights, free = nodes.problem.patterns.weights, nodes.problem.free

    def work(first: int, last: int) -> tuple[Floats, Floats]:
        _, block = nodes.under_own_priors(prior, people[first:last], Wanted(2), plain=True)
        return block.gradient[0], block.information

    gradient, information = sum_blocks(work, len(people), nodes.cost(2) * len(people) / len(weights))
    scale = len(weights) / len(people)
    return scale * gradient * free, scale * symmetric(information) * (free[:, :, None] & free[:, None])


def _promise_at_most(nodes: AdaptiveNodes, parameters: Parameters, rng: np.random.Generator) -> float:
    """The promise g′H⁻¹g/2 of a step in the items, from a sample of the people, plus its standard error.

    Each g comes from its own half of the sample, so that their noise is not squared into the result. That leaves out
    each person's product with themselves, which comes to half a unit or less for each parameter.
    """
    joint, count = nodes.problem, nodes.problem.table.items.size
    halves = rng.choice(joint.data.rows, (2, int(np.ceil(SCREENED * joint.data.rows / 2))), replace=False)
    prior = Prior.of(joint, parameters)
    (one, information), (other, more) = (_scaled_up(nodes, prior, np.sort(half)) for half in halves)
    product = np.vdot(one, newton_solver(joint, (information + more) / 2)(other))
    return float((product + count) / 2 + np.sqrt(count) / SCREENED)


def _gain(joint: Problem, parameters: Parameters, much: float) -> float:
    """Zero if it is clearly less than `much`."""
    rng = random_stream(0, "joint")
    nodes = AdaptiveNodes(joint, rule_for_own_priors(joint.factors, NODES.get(joint.factors, 64)), rng)
    parameters, steps = conformed(joint, parameters), min(int(BUDGET / nodes.cost(0)), MOST_STEPS)
    if steps < 2 and _promise_at_most(nodes, parameters, rng) / 2 < much:
        return 0.0
    surface = ItemSurface(Layout(joint), nodes)
    search = surface.search_from(parameters)
    start = search.point
    if steps < 2:
        return float(start.gradient @ start.em_step(start.gradient, start.parameters)) / 4
    for _ in range(steps):
        if search.settled(0.02 * max(search.gained, 1), steps=2):
            break
        search.step()
    return search.gained - gain_from_noise(surface, start, search.point, rng)


def on_joint_gain(problem: Problem, parameters: Parameters) -> tuple[Notice, ...]:
    """Items scaled on other people would gain half a χ² by chance. Those scaled on these have had that gain already."""
    if not problem.model.covariates:
        return ()
    joint = _joint_problem(problem)
    count = joint.table.items.size
    much = max(10.0, count / 4) if problem.two_stage else chdtri(count, 0.01) / 2
    if not count or (gain := _gain(joint, parameters, much)) < much:
        return ()
    remedy = "Choose auto, without two_stage" if problem.two_stage else "Unless the scale must be kept, free the items"
    sentence = (
        f"Estimating the items together with the regression would raise the log-likelihood by {gain:,.0f} or more, so "
        "these effects may be biased. That happens when the booklets that people got depend on their background, or "
        f"when the items do not suit these people. {remedy}."
    )
    return (Notice(sentence, Kind.GIVEN_ITEMS),)

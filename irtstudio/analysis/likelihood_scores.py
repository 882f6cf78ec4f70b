"""Scores that owe nothing to the population: maximum likelihood, and Warm's (1989) weighted likelihood.

With several factors the weighting is Wang's (2015).
"""

from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.item_set import item_curves
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.person_prior import times

WIDEST = 1e4  # in population SDs: a prior that only keeps an infinite score's steps finite
UNDETERMINED = 50.0  # an error of so many population SDs means that there is no finite estimate
MOST_STEPS = 200
TOLERANCE = 1e-6  # of a step's squared length, in standard errors


class Derivatives(NamedTuple):
    """Patterns × items, by η; zero where there is no answer."""

    scores: Floats
    informations: Floats
    bends: Floats  # Σ P′·P″ / P, for Warm's correction


def _derivatives(problem: Problem, parameters: Parameters, answers: Integers, theta: Floats) -> Derivatives:
    eta, found = theta @ parameters.slopes.T, np.zeros((3, *answers.shape))
    for j, model in enumerate(problem.item_models):
        rows = np.flatnonzero(answers[:, j] >= 0)
        curves = item_curves(model, parameters.intercepts[j], eta[rows, j])
        score, hessian = curves.score[:, 0], curves.hessian[:, 0, 0]
        bends = (curves.probability * score * (hessian + score**2)).sum(axis=0)
        found[:, rows, j] = score[answers[rows, j], np.arange(len(rows))], curves.information, bends
    return Derivatives(*found)


def _information(parameters: Parameters, by_item: Floats) -> Floats:
    slopes = parameters.slopes
    flat = np.linalg.inv(WIDEST**2 * parameters.root @ parameters.root.T)
    return np.tensordot(by_item, slopes[:, :, None] * slopes[:, None], 1) + flat


def _of_items(problem: Problem, parameters: Parameters, start: Floats, weighted: bool) -> tuple[Floats, Floats]:
    """Fisher scoring, with a pattern's steps halved whenever they turn back."""
    answers, slopes, theta = problem.patterns.answers, parameters.slopes, start.copy()
    covariances, last = np.zeros((*theta.shape, problem.factors)), np.zeros(theta.shape)
    moving, damping = np.arange(len(theta)), np.ones(len(theta))
    for _ in range(MOST_STEPS):
        checkpoint.get()()
        found = _derivatives(problem, parameters, answers[moving], theta[moving])
        covariances[moving] = inverse = np.linalg.inv(_information(parameters, found.informations))
        by_eta = found.scores
        if weighted:
            by_eta = by_eta + found.bends * np.einsum("jk,ikh,jh->ij", slopes, inverse, slopes, optimize=True) / 2
        gradient = by_eta @ slopes
        step = times(inverse, gradient)
        damping[moving] /= np.where((gradient * last[moving]).sum(axis=1) < 0, 2, 1)
        reach = np.abs(step @ slopes.T * (answers[moving] >= 0)).max(axis=1)
        last[moving] = step * (damping[moving] / np.maximum(reach, 1))[:, None]
        theta[moving] += last[moving]
        moving = moving[(gradient * step).sum(axis=1) > TOLERANCE**2]
        if not len(moving):
            break
    return theta[problem.patterns.of_row], covariances[problem.patterns.of_row]


def _of_variables(problem: Problem, parameters: Parameters) -> tuple[Floats, Floats]:
    """Bartlett's scores. They have no bias, so Warm's are the same."""
    assert parameters.uniqueness is not None
    precisions = problem.data.given() / parameters.uniqueness
    covariances = np.linalg.inv(_information(parameters, precisions))
    residuals = np.nan_to_num(problem.data.numbers() - parameters.intercepts[:, 0])
    return times(covariances, (precisions * residuals) @ parameters.slopes), covariances


def likelihood_scores(problem: Problem, parameters: Parameters, near: Floats, weighted: bool) -> tuple[Floats, Floats]:
    """Each row's estimate, and the inverse of the information there. `near` is its posterior mean."""
    if problem.linear:
        return _of_variables(problem, parameters)
    start = np.zeros((len(problem.patterns), problem.factors))
    start[problem.patterns.of_row] = near
    return _of_items(problem, parameters, start, weighted)

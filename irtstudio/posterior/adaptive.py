"""Posteriors on nodes centred at each person's mode and scaled by its curvature.

A prior that everyone shares is folded into the items, and people with the same answers are integrated once. Under a
regression each person has their own, and `expect` gives their score and information by its mean.
"""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import each_block, sum_blocks
from irtstudio.kernels.modes import Answers
from irtstudio.kernels.nodes import Averages, Placement, Rule, adaptive_pass
from irtstudio.kernels.packed_items import PackedItems
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.person_prior import Expectation, Peak, Prior, log_determinants
from irtstudio.posterior.propagation import Propagation, can_propagate
from irtstudio.posterior.rules import real_nodes, sobol_rule
from irtstudio.posterior.statistics import (
    Moments,
    Statistics,
    Sums,
    empty_derivatives,
    from_whitened,
    moment_sums,
    symmetric,
)

WORTH_FITTING = 128  # with this many random nodes, a better normal curve repays its cost


class Wanted(NamedTuple):
    """What a pass over some people should work out, besides their likelihoods and moments."""

    order: int = 0  # of the items' derivatives
    each_gradient: bool = False  # every person's own, not their weighted sum
    nodes: bool = False


class Block(NamedTuple):
    averages: Averages
    log_marginals: Floats
    gradient: Floats
    information: Floats


class AdaptiveNodes:
    """The nodes follow the parameters, but each person's random shift of the rule stays as it was first drawn."""

    exact = False

    def __init__(self, problem: Problem, rule: Rule, rng: np.random.Generator, modes: Modes | None = None) -> None:
        self.problem, self.rule = problem, rule
        self.modes = modes or Modes(problem.patterns, problem.factors)
        self.keys = rng.integers(2**62, size=len(problem.patterns))
        # Random nodes correct for their own placement; a few Gauss-Hermite nodes need it to be precise.
        self._tolerance = 0.05 if rule.shift_mask else 1e-5
        self._held: tuple[Floats, ...] | None = None  # each pattern's centre and root

    def with_rule(self, rule: Rule) -> "AdaptiveNodes":
        """The same modes and random shifts."""
        other = copy(self)
        other.rule = rule
        return other

    def placed(self, parameters: Parameters) -> "AdaptiveNodes":
        """With the nodes held where these parameters put them."""
        problem, other = self.problem, copy(self)
        if problem.has_regression:  # each person's own prior places them, the same way every time
            return self
        if can_propagate(problem):
            other._held = Propagation(problem).normal_curves(parameters)
        else:
            packed = problem.items.packed(parameters, np.float32)
            self.modes.update(packed, self._tolerance)
            blocks = each_block(lambda *block: self.modes.normal_curves(packed, *block), len(self.keys), self.cost(0))
            other._held = tuple(np.concatenate(part) for part in zip(*blocks, strict=True))
        return other

    @property
    def real_nodes(self) -> Integers:
        return real_nodes(self.rule)

    @property
    def size(self) -> int:
        return len(self.real_nodes)

    @property
    def kind(self) -> str:
        return "quasi-Monte Carlo" if self.rule.shift_mask else "Gauss-Hermite"

    def cost(self, order: int) -> float:
        patterns = self.problem.patterns
        per_node = len(patterns.slots) * (1 + order**2) + len(patterns) * self.problem.factors
        return len(self.rule.offsets) * per_node

    def on_curves(
        self,
        packed: PackedItems,
        rows: Integers | slice,
        maps: list[tuple[Floats, Floats]],
        wanted: Wanted,
        scores: bool = False,
        answers: Answers | None = None,
    ) -> Block:
        """One pass over these patterns, on nodes that `maps` place as a `Placement` describes."""
        patterns, (count, factors) = self.problem.patterns, maps[0][0].shape
        own_prior, has_pairs = len(maps) > 1, len(self.rule.radii) > 0
        averages = Averages(
            log_masses=np.empty(count),
            means=np.empty((count, factors)),
            covariances=np.empty((count, factors, factors)),
            checks=np.empty((count * own_prior, 2)),
            errors=np.empty((count * has_pairs, factors, factors)),
            hessians=np.zeros((count * scores, factors, factors)),
            kept=np.empty((count * wanted.nodes, factors + 1, len(self.rule.offsets)), np.float32),
        )
        shifts, matrices = (np.stack(part, axis=1) for part in zip(*maps, strict=True))
        placement = Placement(self.keys[rows], shifts, matrices)
        table, information = empty_derivatives(self.problem, wanted.order)
        gradient = np.zeros((count if wanted.each_gradient else 1, *table.shape))
        weights = np.ones(count) if wanted.each_gradient else patterns.weights[rows]
        answers = answers or patterns.answers_of(rows)
        adaptive_pass(packed, answers, weights, self.rule, placement, averages, gradient, information)
        return Block(averages, averages.log_masses + log_determinants(maps[0][1]), gradient, information)

    def on_standard_normal(self, packed: PackedItems, rows: slice) -> Averages:
        """What these patterns' own nodes make of a posterior that is exactly the curve that they are placed on."""
        answers, factors = self.problem.patterns.answers_of(rows), self.problem.factors
        standard = np.zeros((len(answers.firsts), factors)), np.tile(np.eye(factors), (len(answers.firsts), 1, 1))
        return self.on_curves(
            packed, rows, [standard], Wanted(), answers=answers._replace(lasts=answers.firsts)
        ).averages

    def _under_one_prior(self, parameters: Parameters, wanted: Wanted, adapt: bool) -> Callable[[int, int], Block]:
        packed, starts = self.problem.items.packed(parameters, np.float32), self.problem.patterns.starts
        if adapt and not self._held:
            self.modes.update(packed, self._tolerance)
        fit_curves = self.rule.shift_mask and self.size >= WORTH_FITTING and not self._held

        def work(first: int, last: int) -> Block:
            rows = slice(first, last)
            centres, roots = self._held or (self.modes.centres, self.modes.roots)
            curves = self.modes.normal_curves(packed, first, last) if fit_curves else (centres[rows], roots[rows])
            block = self.on_curves(packed, rows, [curves], wanted)
            empty = starts[first + 1 : last + 1] == starts[rows]  # with no answers the posterior is the prior, exactly
            block.log_marginals[empty] = 0
            block.averages.means[empty] = 0
            block.averages.covariances[empty] = np.eye(self.problem.factors)
            return block

        return work

    def under_own_priors(
        self, prior: Prior, rows: Integers, wanted: Wanted, at_modes: bool = True, plain: bool = False
    ) -> tuple[Expectation, Block]:
        """An E step for these people, on nodes placed at each mode or else on each prior.

        `plain` averages z itself, as the ratios U₁/U₂ and U₃/U₂ of von Davier and Sinharay do.
        """
        root, centres = prior.parameters.root, prior.centres[rows]
        peak = self.modes.peak(prior, rows) if at_modes else Peak.of_prior(centres, root)
        to_z, to_theta = (peak.modes, peak.roots), (peak.places, peak.spreads)
        to_averaged = to_z if plain else (0 * peak.modes, peak.informations @ peak.spreads)
        block = self.on_curves(prior.packed, rows, [to_z, to_theta, to_averaged], wanted, scores=not plain)
        found, log_marginals = block.averages, block.log_marginals
        normal_masses, effective_sizes = found.checks.T
        if plain:
            inverse, to_mean = np.linalg.inv(root), root
            derivatives = found.means @ inverse, inverse.T @ (np.eye(len(root)) - found.covariances) @ inverse
        else:
            to_mean = peak.covariances
            derivatives = peak.derivatives(centres, found.means, found.hessians + peak.informations + found.covariances)
            log_marginals = log_marginals - normal_masses  # the nodes' error on a normal posterior, whose mass is 1
        variances = ((to_mean @ found.errors) * to_mean).sum(axis=2) if len(found.errors) else 0 * centres
        return Expectation(log_marginals, *derivatives, np.sqrt(np.abs(variances)), effective_sizes), block

    def expect(
        self, prior: Prior, rows: Integers | None = None, at_modes: bool = True, plain: bool = False
    ) -> Expectation:
        people = np.arange(len(self.keys)) if rows is None else rows

        def work(first: int, last: int) -> Expectation:
            return self.under_own_priors(prior, people[first:last], Wanted(), at_modes, plain)[0]

        return Expectation.joined(each_block(work, len(people), self.cost(2) * len(people) / len(self.keys)))

    def _regression_statistics(self, parameters: Parameters, order: int) -> Statistics:
        problem, prior, root = self.problem, Prior.of(self.problem, parameters), parameters.root
        weights, scores = problem.patterns.weights, np.empty(prior.centres.shape)

        def work(first: int, last: int) -> tuple[Floats, ...]:
            found, block = self.under_own_priors(prior, np.arange(first, last), Wanted(order))
            share, scores[first:last] = weights[first:last], found.scores
            log_likelihood = np.array([share @ found.log_marginals])
            return log_likelihood, block.gradient[0], block.information, found.by_covariance(share)

        log_likelihood, gradient, information, by_covariance = sum_blocks(work, len(weights), self.cost(2))
        by_coefficients, by_root = problem.predictors.collect(weights[:, None] * scores), 2 * by_covariance @ root
        first, second = by_coefficients[0] @ root, weights.sum() * np.eye(len(root)) + root.T @ by_root
        return Statistics(
            float(log_likelihood[0]),
            gradient,
            symmetric(information),
            by_coefficients,
            by_root,
            first,
            second,
            by_covariance=by_covariance,
        )

    def statistics(self, parameters: Parameters, order: int, adapt: bool = True) -> Statistics:
        """With `adapt` off, and one prior for everyone, the nodes stay where they were last placed."""
        if parameters.regression is not None:
            return self._regression_statistics(parameters, order)
        worker, weights = self._under_one_prior(parameters, Wanted(order), adapt), self.problem.patterns.weights

        def work(first: int, last: int) -> tuple[Floats, ...]:
            block, share = worker(first, last), weights[first:last]
            found = block.averages
            moments = moment_sums(self.problem.patterns, slice(first, last), found.means, found.covariances)
            log_likelihood = np.array([share @ block.log_marginals])
            return log_likelihood, block.gradient[0], block.information, *moments

        log_likelihood, *sums = sum_blocks(work, len(weights), self.cost(order))
        return from_whitened(self.problem, parameters, Sums(float(log_likelihood[0]), *sums))

    def rough_information(self, parameters: Parameters) -> Floats:
        """Second derivatives cost the most and only guide the steps, so a few random nodes do for them."""
        few = sobol_rule(self.problem.factors, min(self.size, 32 if len(self.keys) > 200 else 128))
        return self.with_rule(few).statistics(parameters, 2, adapt=False).information

    def moments(self, parameters: Parameters) -> Moments:
        if parameters.regression is not None:
            return moments_of(self.expect(Prior.of(self.problem, parameters)), parameters.root)
        blocks = list(each_block(self._under_one_prior(parameters, Wanted(), True), len(self.keys), self.cost(0)))
        return Moments(
            np.concatenate([block.log_marginals for block in blocks]),
            np.concatenate([block.averages.means for block in blocks]),
            np.concatenate([block.averages.covariances for block in blocks]),
        )

    def nodes(self, parameters: Parameters, first: int, last: int) -> tuple[Floats, Floats]:
        """For these patterns: z as patterns × factors × nodes, and the posterior weights. Padding has no weight."""
        if parameters.regression is not None:
            return self.own_nodes(Prior.of(self.problem, parameters), np.arange(first, last))
        if not self._held:
            self.modes.update(self.problem.items.packed(parameters, np.float32), self._tolerance, slice(first, last))
        work, share = (
            self._under_one_prior(parameters, Wanted(nodes=True), adapt=False),
            (last - first) / len(self.keys),
        )
        blocks = each_block(lambda start, end: work(first + start, first + end), last - first, self.cost(0) * share)
        kept = np.concatenate([block.averages.kept for block in blocks])
        return kept[:, :-1], kept[:, -1]

    def own_nodes(self, prior: Prior, rows: Integers, at_modes: bool = True) -> tuple[Floats, Floats]:
        kept = self.under_own_priors(prior, rows, Wanted(nodes=True), at_modes, plain=True)[1].averages.kept
        return kept[:, :-1], kept[:, -1]


def moments_of(expectation: Expectation, root: Floats) -> Moments:
    covariances = np.eye(len(root)) - root.T @ expectation.informations @ root
    return Moments(expectation.log_marginals, expectation.scores @ root, covariances)

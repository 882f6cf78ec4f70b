"""The M step that every E step shares: the paper's regression, or a scoring step that gets there far sooner."""

from dataclasses import replace

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.person_prior import Expectation, times

FLOOR = 1e-6  # Σ's eigenvalues stay above this share of the variance of one person's estimate
RIDGE = 1e-4  # keeps a step finite along a coefficient that the answers say nothing about
LONGEST_STEP = 3.0  # no prior mean moves by more than this many SDs of one person's estimate


def _roots(information: Floats) -> tuple[Floats, Floats]:
    """Its symmetric square root, and the inverse of that."""
    values, vectors = np.linalg.eigh(information)
    sizes = np.sqrt(np.maximum(np.abs(values), 1e-6 * np.abs(values).max() + 1e-12))
    return (vectors * sizes) @ vectors.T, (vectors / sizes) @ vectors.T


def _floored(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, FLOOR)) @ vectors.T


class RegressionGradient:
    """The log-likelihood's gradient at some parameters, and the steps that follow from it. Γ is standardised."""

    def __init__(self, problem: Problem, parameters: Parameters, expectation: Expectation) -> None:
        assert parameters.regression is not None
        self.problem, self.parameters, self.expectation = problem, parameters, expectation
        self.predictors, self.weights = problem.predictors, problem.data.weights
        self.people, self.coefficients = self.weights.sum(), self.predictors.standardised(parameters.regression)
        self.log_likelihood = float(self.weights @ expectation.log_marginals)
        # Which entries of Σ can move: orthogonal factors have uncorrelated residuals.
        self.free = np.eye(problem.factors, dtype=bool) | (problem.correlated or problem.exploratory)
        self.by_coefficients = self.predictors.collect(self.weights[:, None] * expectation.scores)
        self.by_covariance = expectation.by_covariance(self.weights) * self.free
        information = np.tensordot(self.weights, expectation.informations, 1)
        self.information = (information + information.T) / (2 * self.people)  # W, of the average person
        # In the units θ·whiten, W is the identity, as far as that leaves Σ's zeros in place.
        self.whiten, self.colour = _roots(self.information * self.free)
        self.estimate_root = _roots(self.information)[1]  # of W⁻¹, the covariance of one person's estimate

    def em_step(self) -> Parameters:
        """Equations 3 and 4, for posterior means Γ'x + Σg and posterior covariances Σ − ΣWΣ."""
        covariance = self.parameters.covariance
        change = self.predictors.solve(self.by_coefficients) @ covariance / self.people
        explained = self.predictors.root.T @ change
        updated = covariance + 2 * covariance @ self.by_covariance @ covariance / self.people - explained.T @ explained
        return self.moved_to(self.coefficients + change, updated)

    def floored(self, parameters: Parameters) -> Parameters:
        """With Σ made positive definite."""
        covariance = (
            self.colour @ _floored(self.whiten @ (parameters.covariance * self.free) @ self.whiten) @ self.colour
        )
        return replace(parameters, covariance=(covariance + covariance.T) / 2 * self.free)

    def moved_to(self, coefficients: Floats, covariance: Floats) -> Parameters:
        regression, mean = self.predictors.to_own @ coefficients, coefficients[0].copy()
        return self.floored(replace(self.parameters, regression=regression, mean=mean, covariance=covariance))

    def _precondition(self, gradient: Floats) -> Floats:
        return self.predictors.solve(gradient) @ self.estimate_root @ self.estimate_root / self.people

    @cached_property
    def _coefficient_step(self) -> tuple[Floats, float]:
        """Newton's step for Γ by conjugate gradients, which never form Σ x·x' ⊗ W; and its longest move of a mean."""
        rest, root = self.by_coefficients, self.predictors.root
        step: Floats = 0 * rest
        moves: Floats = 0 * self.expectation.scores
        direction = self._precondition(rest)
        size = first = np.vdot(rest, direction)
        for turn in range(25):
            if size <= 1e-3 * first:
                break
            move = self.predictors.times(direction)
            typical = self.people * root @ (root.T @ direction) @ self.whiten @ self.whiten
            bent = self.predictors.collect(self.weights[:, None] * times(self.expectation.informations, move))
            bent += RIDGE * typical
            if np.vdot(direction, bent) <= 0:  # possible with 3PL items, far from the maximum
                step, moves = (step, moves) if turn else (direction, move)
                break
            length = size / np.vdot(direction, bent)
            step, moves, rest = step + length * direction, moves + length * move, rest - length * bent
            solved = self._precondition(rest)
            before, size = size, np.vdot(rest, solved)
            direction = solved + size / before * direction
        return step, float(np.abs(moves[self.weights > 0] / np.linalg.norm(self.colour, axis=0)).max())

    @cached_property
    def _covariance_step(self) -> tuple[Floats, float]:
        """The scoring step for Σ that keeps it positive definite, and its expected gain.

        The maximum often lies where Σ is singular, and the gradient does not vanish there. So the quadratic model,
        with Fisher's information ½·Σ W ⊗ W, is maximised over the cone, by projected gradient steps with momentum.
        """
        factors, flat = len(self.whiten), self.expectation.informations.reshape(len(self.weights), -1)
        both = np.kron(self.colour, self.colour)
        products = both @ ((flat.T * self.weights) @ flat) @ both
        fisher = products.reshape((factors,) * 4).transpose(0, 2, 1, 3).reshape(products.shape) / 2
        gradient = self.colour @ self.by_covariance @ self.colour
        start: Floats = self.whiten @ self.parameters.covariance @ self.whiten
        point = ahead = start
        rate = 1 / max(np.linalg.eigvalsh(fisher)[-1], self.people / 2)
        for turn in range(300):
            uphill = (gradient - (fisher @ (ahead - start).ravel()).reshape(start.shape)) * self.free
            before, point = point, _floored(ahead + rate * uphill)
            if np.abs(point - ahead).max() < 1e-4 * np.abs(point - start).max() + 1e-12:
                break
            ahead = point + turn / (turn + 3) * (point - before)
        step = (point - start).ravel()
        return self.colour @ (point - start) @ self.colour, float(step @ (gradient.ravel() - fisher @ step / 2))

    @property
    def gain(self) -> float:
        """How much higher the maximum is, by a quadratic model."""
        return max(float(np.vdot(self.by_coefficients, self._coefficient_step[0])) / 2 + self._covariance_step[1], 0.0)

    def scoring_step(self, length: float = 1.0) -> Parameters:
        step, furthest = self._coefficient_step
        step = step * length * LONGEST_STEP / max(furthest, LONGEST_STEP)
        # As in equation 4, what the step in Γ explains is no longer residual. Far from the maximum that matters.
        explained, covariance = self.predictors.root.T @ step, self.parameters.covariance
        updated = covariance + length * self._covariance_step[0]
        shrink = np.linalg.inv(
            np.eye(len(covariance)) + (explained.T @ explained * self.free) @ self.whiten @ self.whiten / 2
        )
        return self.moved_to(self.coefficients + step, shrink @ updated @ shrink.T)

    def rise_to(self, other: "RegressionGradient") -> float:
        """The change in log-likelihood by the trapezium rule, which unlike a difference has no rounding noise."""
        by_coefficients = np.vdot(self.by_coefficients + other.by_coefficients, other.coefficients - self.coefficients)
        change = other.parameters.covariance - self.parameters.covariance
        return float(by_coefficients + np.vdot(self.by_covariance + other.by_covariance, change)) / 2

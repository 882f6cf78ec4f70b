"""What a simulation study fits, and one replication of it. A replication depends on the plan and its number alone."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import param

from irtstudio.algorithms.estimate import Estimate
from irtstudio.algorithms.starts import plain_start
from irtstudio.arrays import Flags, Floats
from irtstudio.caching import cached_property
from irtstudio.data.generating import Generating
from irtstudio.data.recipe import Recipe
from irtstudio.data.simulation import Design, generating_values, simulate
from irtstudio.errors import InputError
from irtstudio.models.model import Model
from irtstudio.models.problem import Problem
from irtstudio.models.structure import write_structure
from irtstudio.options import option_values
from irtstudio.runs.blas import single_threaded_blas
from irtstudio.runs.driver import Run
from irtstudio.runs.entrants import STARTS, Entrant, parse_entrants
from irtstudio.runs.replications.results import Target
from irtstudio.runs.setup import Setup


class StudyOptions(param.Parameterized):
    """What to do with the data that a design gives."""

    algorithms = param.String(
        "em, mhrm", doc="The algorithms between commas, each with any settings of its own: em, mhrm draws=1."
    )
    replications = param.Integer(100, bounds=(2, 100_000), doc="The number of data sets to simulate and fit.")
    fitted = param.Selector(
        objects=["exploratory", "confirmatory"],
        label="Fitted model",
        doc="Exploratory fixes as few slopes at zero as it can, like Cai; confirmatory fixes every true zero.",
    )
    start = param.Selector(
        objects=list(STARTS),
        label="Starting values",
        doc="Default values come from the data's correlations; plain ones are Cai's, with every slope at 1.",
    )
    coverage = param.Boolean(True, doc="Compute standard errors, to see how often 95% intervals cover the truth.")


def echelon(slopes: Floats) -> tuple[Floats, Flags]:
    """The same uncorrelated factors turned so that the k-th anchor item loads on the first k only, and that pattern.

    Each anchor is the first item that has a good part outside the earlier anchors' span.
    """
    left, axes, pattern = slopes.copy(), [], np.ones(slopes.shape, bool)
    for k in range(slopes.shape[1]):
        lengths = np.linalg.norm(left, axis=1)
        anchor = int(np.argmax(lengths >= 0.7 * lengths.max()))
        axes.append(left[anchor] / lengths[anchor])
        left -= np.outer(left @ axes[-1], axes[-1])
        pattern[anchor, k + 1 :] = False
    return np.round(slopes @ np.array(axes).T, 12) * pattern + 0.0, pattern


@dataclass(frozen=True, eq=False)
class Plan:
    """Plain values, so that it can be saved beside its results and sent to another machine."""

    design: dict[str, Any]
    algorithms: tuple[str, ...]
    fitted: str
    start: str
    coverage: bool

    @classmethod
    def of(cls, design: Design, study: StudyOptions) -> "Plan":
        algorithms = tuple(str(entrant) for entrant in parse_entrants(study.algorithms))
        return cls(option_values(design), algorithms, study.fitted, study.start, study.coverage)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"algorithms": list(self.algorithms)}

    @property
    def entrants(self) -> list[Entrant]:
        return parse_entrants(",".join(self.algorithms))

    @cached_property
    def _generating(self) -> Generating:
        return generating_values(Design(**self.design))

    @cached_property
    def _truth(self) -> tuple[Floats, Flags, Floats]:
        """The slopes, their pattern and the factors' correlations, as the fitted model expresses them."""
        true = self._generating
        if self.fitted == "confirmatory":
            return true.slopes, true.slopes != 0, true.covariance
        return *echelon(true.slopes @ np.linalg.cholesky(true.covariance)), np.eye(len(true.covariance))

    @property
    def items(self) -> list[str]:
        return [f"item{j + 1}" for j in range(self.design["items"])]

    @property
    def correlated(self) -> bool:
        covariance = self._truth[2]
        return not np.array_equal(covariance, np.eye(len(covariance)))

    def model(self) -> Model:
        pattern, link = self._truth[1], self.design["link"]
        if pattern.shape[1] > 1 and pattern.all():
            raise InputError("This design has no zero loadings to confirm. Choose the exploratory model.")
        structure = write_structure(self.items, [f"F{k + 1}" for k in range(pattern.shape[1])], pattern)
        kind = {"model": "linear"} if link == "identity" else {"model": "graded", "link": link}
        return Model(structure=structure, orthogonal=not self.correlated, **kind)

    def flatten(self, slopes: Any, intercepts: Any, correlations: Any) -> Any:
        """The free parameters in the order of `targets`."""
        pairs = correlations[np.triu_indices(len(correlations), 1)][: None if self.correlated else 0]
        return np.concatenate([intercepts.T.ravel(), slopes.T[self._truth[1].T], pairs])

    @cached_property
    def targets(self) -> tuple[Target, ...]:
        (slopes, _, correlations), intercepts = self._truth, self._generating.intercepts

        def named(kind: str, values: Floats, rows: list[str]) -> Any:
            found = np.empty(values.shape, object)
            for (j, k), value in np.ndenumerate(values):
                name = f"{kind} with F{k + 1}" if kind == "correlation" else f"{kind} {k + 1}"
                found[j, k] = Target(kind, rows[j], name, float(value))
            return found

        pairs = named("correlation", correlations, [f"F{k + 1}" for k in range(len(correlations))])
        return tuple(
            self.flatten(named("slope", slopes, self.items), named("intercept", intercepts, self.items), pairs)
        )

    def seed(self, number: int) -> int:
        """Replication `number`'s own seed, for its data and for its algorithms' draws."""
        return int(np.random.SeedSequence([self.design["seed"], number]).generate_state(1, np.uint64)[0]) >> 11

    def problem(self, number: int) -> Problem:
        table = simulate(Design(**self.design | {"seed": self.seed(number)}))
        problem = Setup(table, Recipe(items=self.items), self.model()).problem
        if list(problem.data.items) != self.items or any(
            len(codes) != self.design["categories"] for codes in problem.data.categories
        ):
            raise InputError("Nobody chose one of an item's categories. Simulate more people or fewer categories.")
        return problem

    def check(self) -> None:
        """Refuse a plan that cannot work, before any time is spent on it. One unlucky data set is no such reason."""
        self.model()
        for number in range(1, 21):
            try:
                problem = self.problem(number)
            except InputError:
                if number == 20:
                    raise
            else:
                break
        for entrant in self.entrants:
            Run(problem, entrant.algorithm, entrant.settings)

    def signs(self, slopes: Floats) -> Floats:
        """The reflections that give the estimated factors the generating ones' directions."""
        return np.where((slopes * self._truth[0]).sum(axis=0) < 0, -1.0, 1.0)


def _errors(plan: Plan, estimate: Estimate) -> list[float] | None:
    from irtstudio.analysis.standard_errors import standard_errors

    errors, factors = standard_errors(estimate), estimate.problem.factors
    if errors.item_table is None:
        return None
    table = errors.item_table
    flat = plan.flatten(table[:, :factors], table[:, factors:], errors.factor_covariance)
    return flat.tolist()


def _fit(plan: Plan, problem: Problem, entrant: Entrant, seed: int) -> dict[str, Any]:
    seed = seed + entrant.settings["seed"] if "seed" in entrant.settings else seed
    start = plain_start(problem) if plan.start == "plain" and "starting_values" not in entrant.settings else None
    try:
        estimate = Run(problem, entrant.algorithm, {**entrant.settings, "seed": seed}, start).execute()
        errors = _errors(plan, estimate) if plan.coverage else None
    except (InputError, np.linalg.LinAlgError) as error:
        return {"failure": str(error)}
    found = estimate.parameters
    signs = plan.signs(found.slopes)
    return {
        "estimates": plan.flatten(
            found.slopes * signs, found.intercepts, found.covariance * np.outer(signs, signs)
        ).tolist(),
        "errors": errors,
        "converged": estimate.converged,
        "shortfall": estimate.assessment.shortfall,
        "iterations": len(estimate.records),
        "seconds": estimate.seconds,
    }


def replicate(described: dict[str, Any], number: int) -> dict[str, Any]:
    """One data set, fitted by every algorithm. It takes and gives plain values, since it may run on another machine."""
    plan = Plan(**described)
    seed = plan.seed(number)
    with single_threaded_blas():
        try:
            problem = plan.problem(number)
        except InputError as error:
            fits = {name: {"failure": str(error)} for name in plan.algorithms}
        else:
            fits = {str(entrant): _fit(plan, problem, entrant, seed) for entrant in plan.entrants}
    return {"replication": number, "seed": seed, "fits": fits}

"""What was done, as a paragraph that can go into a paper."""

import platform
from collections import Counter
from importlib.metadata import version
from typing import Any

from irtstudio.algorithms.estimate import Estimate, Outcome
from irtstudio.data.keys import UNSCORED
from irtstudio.data.phrases import counted, listing
from irtstudio.data.reading import UNNAMED
from irtstudio.export.group_methods import on_group_tests, on_groups
from irtstudio.models.priors import priors_in_force
from irtstudio.options import changed_values, option_values
from irtstudio.runs.fit import Fit, fit_of
from irtstudio.runs.frames import error_method
from irtstudio.runs.summary import constraints_in_words, has_uncorrelated_factors, priors_in_words

ALWAYS_STATED = ("draws", "burn_in", "nodes", "starts")  # where the algorithm has them


def _data(fit: Fit) -> list[str]:
    problem, recipe = fit.estimate.problem, fit.setup.recipe
    data, people = problem.data, counted(problem.data.people, "person", "people")
    subject = UNNAMED if data.name == UNNAMED else f"The data ({data.name})"
    if data.moments is not None:
        return [f"{subject} were a matrix of {len(data.items)} variables from {people}."]
    share = data.counts @ (~data.given()).mean(axis=1) / data.people
    what = "item" if problem.item_models else "variable"
    done = {
        f"Missing values ({share:.1%}) were taken as missing at random, and every value given was used.": share,
        f"Cells that held {listing(recipe.missing, 12)} were read as no answer.": recipe.missing,
        "Answers were scored with a key.": set(recipe.key) - {UNSCORED},
        f"The scoring of {listing(recipe.reverse, 30)} was reversed.": recipe.reverse,
        f"The categories of {listing(recipe.recode, 30)} were regrouped.": recipe.recode,
        f"A cut was used to dichotomise {listing(recipe.cut, 30)}.": recipe.cut,
        "Sampling weights were applied.": data.sampling_weights is not None,
        f"The sample had {data.design and data.design.description}.": data.design,
    }
    first = f"{subject} were {counted(len(data.items), what)} from {people}."
    return [first, *(sentence for sentence, applies in done.items() if applies)]


def _model(estimate: Estimate) -> list[str]:
    problem = estimate.problem
    model, kinds = problem.model, Counter(item.TITLE for item in problem.item_models)
    titles = [
        f"the {title.lower().replace('rasch', 'Rasch')} model" + f" ({counted(count, 'item')})" * (len(kinds) > 1)
        for title, count in kinds.items()
    ]
    items = f"{' and '.join(titles)}, with a {problem.link} link" if titles else "the linear factor model"
    uncorrelated = has_uncorrelated_factors(problem, estimate.parameters)
    kind = "exploratory " if problem.exploratory else "confirmatory " * (problem.factors > 1)
    if problem.correlated and not problem.exploratory:
        kind = f"correlated {kind}"
    elif uncorrelated and not model.covariates:
        kind = f"uncorrelated {kind}"
    factors = counted(problem.factors, kind + "factor")
    if problem.tiers is not None:
        factors += f" ({len(problem.tiers.general)} general and {len(problem.tiers.specific)} specific)"
    distribution = "an estimated histogram" if model.latent == "histogram" else "normal"
    said = [f"The analysis used {items}, on {factors} whose distribution was {distribution}."]
    if constraints := constraints_in_words(problem):
        said.append(f"The model had {constraints}.")
    if problem.fixed is not None:
        said.append("The item parameters were held at earlier estimates.")
    elif problem.two_stage:
        said.append("The items were scaled first, and then held fixed.")
    elif problem.has_regression:
        said.append("The items were estimated together with the regression.")
    if model.covariates:
        reduced = f"{model.components} principal components of " if model.components else ""
        residuals = ", with uncorrelated residuals" * uncorrelated
        said.append(f"The factors were regressed on {reduced}{listing(model.covariates, 12)}{residuals}.")
    if priors := priors_in_words(problem):
        said.append(f"Priors were placed on {priors}.")
    return said


def _settings(estimate: Estimate) -> str:
    values: dict[str, Any] = option_values(estimate.settings)
    in_use = [name for name in ALWAYS_STATED if values.get(name) and not estimate.settings.unmet_needs(name)]
    stated = {name: values[name] for name in in_use} | changed_values(estimate.settings)
    stated = {name: value for name, value in stated.items() if (name, value) != ("starts", 1)}
    return ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in (stated | {"seed": values["seed"]}).items())


def _starts(estimate: Estimate) -> list[str]:
    if (others := estimate.other_starts) is None:
        return []
    said, runs = [], sum(count for _, count in estimate.maxima) or 1
    if screened := others.tried - runs:
        said.append(
            f"In search of a higher maximum, {counted(screened, 'further start')} varied the loadings; they were "
            "screened on the items' correlations, and the best distinct solutions were followed on the answers."
        )
    if estimate.outcome not in (Outcome.CONVERGED, Outcome.LOCAL):  # whose endings give the count
        said.append(f"Of {others.tried} starts, {others.agreed} agreed on the highest maximum found.")
    return said


def _ending(estimate: Estimate) -> str:
    """The verdict's facts without its advice, which has no place in a paper."""
    if estimate.converged:
        return estimate.verdict
    iterations = counted(len(estimate.records), "further " * estimate.continued + "iteration")
    maximised = "log posterior" if priors_in_force(estimate.problem) else "log-likelihood"
    if estimate.outcome is Outcome.LOCAL and (others := estimate.other_starts):
        return (
            f"The fit ended at a local maximum after {iterations}: {others.agreed} of {others.tried} starts agreed "
            f"on a {maximised} about {others.gain:,.1f} higher."
        )
    how = {Outcome.STOPPED: "it was stopped after", Outcome.ITERATION_LIMIT: "it reached the limit of"}
    given = ", given the items" * estimate.problem.given_items
    said = (
        f"The fit did not converge: {how.get(estimate.outcome, 'its steps became small after')} {iterations}, with "
        f"the {maximised} about {estimate.shortfall_in_words} below the maximum{given}."
    )
    if error := estimate.grid_error:
        said += f" The quadrature grid was too coarse, and read {abs(error):,.1f} too {'high' if error > 0 else 'low'}."
    return said


def caution(fit: Fit) -> str:
    """For the note of every table, since each may be copied out by itself."""
    return "" if fit.converged else "The fit did not converge to the maximum, so these results are provisional."


def _errors(fit: Fit, method: str) -> str:
    errors = fit.standard_errors(method)
    if not errors.withheld:
        return errors.description
    if fit.estimate.problem.fixed is not None:
        return "The item parameters have no standard errors, since they were not estimated."
    return "Standard errors of the item parameters could not be obtained."


def _estimation(fit: Fit) -> list[str]:
    estimate, problem = fit.estimate, fit.estimate.problem
    aim = (
        "the posterior mode"
        if priors_in_force(problem)
        else "marginal " * bool(problem.item_models) + "maximum likelihood"
    )
    said = [
        f"Estimation was by {aim}, with the algorithm {estimate.algorithm} ({estimate.route}; {_settings(estimate)})."
    ]
    if earlier := fit.previous:
        factors = earlier.estimate.problem.factors
        fewer = f", with {counted(factors, 'factor')}" * (factors != problem.factors)
        run = f"{counted(earlier.iterations, 'iteration')} of {earlier.estimate.algorithm}"
        if earlier.estimate.outcome is Outcome.LOCAL and not fewer:
            run = f"the higher maximum that other starts found after {run}"
        said.append(f"It continued from {run} ({_settings(earlier.estimate)}){fewer}.")
    elif estimate.continued:
        said.append("It began at starting values that were supplied.")
    error = f" (integration error {fit.log_likelihood_se:.2f})" * (fit.log_likelihood_se >= 0.005)
    value = f"{fit.log_likelihood:,.2f}".replace("-", "−")
    return [
        *said,
        *_starts(estimate),
        _ending(estimate),
        f"The log-likelihood was {value}{error}, with {counted(fit.parameter_count, 'parameter')}.",
    ]


def versions() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "Numba"))
    return f"irtstudio {version('irtstudio')} (Python {platform.python_version()}, {libraries})"


def methods_paragraph(fit: Fit, se: bool | str = False) -> str:
    """The data, model, algorithm, settings, seed, verdict, rotation and versions behind a fit, in words."""
    fit = fit_of(fit)
    said = [*_data(fit), *_model(fit.estimate), *on_groups(fit), *_estimation(fit)]
    if fit.estimate.problem.exploratory:
        said.append(fit.rotated.description)
        said += fit.groups(False).notes[1:] if fit.estimate.problem.groups else ()
    said += on_group_tests(fit)
    if se:
        said.append(_errors(fit, error_method(se)))
    return " ".join([*said, f"The software was {versions()}."])

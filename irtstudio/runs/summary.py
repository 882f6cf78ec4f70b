"""A fit in a few lines and tables, for a terminal or a notebook. It holds no timings, so a seed fixes it."""

from collections import Counter
from html import escape
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from irtstudio.arrays import Flags, Floats, any_along
from irtstudio.data.phrases import counted, listing, listing_with
from irtstudio.models.item_set import rasch_items
from irtstudio.models.parameters import Parameters
from irtstudio.models.priors import priors_in_force
from irtstudio.models.problem import Problem
from irtstudio.runs.frames import error_method
from irtstudio.runs.group_summary import dif_text, invariance_text

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit


class Block(NamedTuple):
    title: str
    rows: list[list[str]]  # the heading first; each row starts with its label


def _data(problem: Problem) -> str:
    data = problem.data
    parts = [
        counted(data.people, "person", "people"),
        counted(len(data.items), "item" if problem.item_models else "variable"),
    ]
    if silent := data.people - data.respondents:
        parts[0] += f" ({silent:,.0f} without an answer)"
    parts += ["as a matrix"] * (data.moments is not None) + ["sampling weights"] * (data.sampling_weights is not None)
    parts += [data.design.description] if data.design else []
    return f"{data.name}: {', '.join(parts)}"


def has_uncorrelated_factors(problem: Problem, parameters: Parameters | None = None) -> bool:
    """Whether a confirmatory model holds every correlation at zero; under a regression, every residual one."""
    held = np.tril(problem.table.covariance.values if parameters is None else parameters.covariance, -1)
    return problem.factors > 1 and not problem.exploratory and not problem.correlated and not held.any()


def constraints_in_words(problem: Problem) -> str:
    """What is held or tied beyond the pattern's zeros, the Rasch slopes and the factors' usual scale."""
    if problem.fixed is not None:
        return ""
    if problem.groups:  # what the groups share has words of its own
        return constraints_in_words(problem.groups.pooled) if problem.groups.invariance else ""
    table, factors = problem.table, problem.factors
    rasch = rasch_items(problem.data, problem.item_models)
    intercepts = problem.items.used if problem.item_models else np.array([problem.data.moments is None])
    held = [
        table.held_slopes & ~(rasch[:, None] & (table.items.values[:, :factors] == 1)),
        ~problem.free[:, factors:] & intercepts,
        ~table.uniqueness.free,
        ~table.mean.free & (table.mean.values != 0),
        np.tril(~table.covariance.free & (table.covariance.values != np.eye(factors))),
    ]
    tied = [block.multiplicity > 1 for block in (table.items, table.uniqueness, table.covariance)]
    counts = {"tied": sum(int(cells.sum()) for cells in tied), "fixed": sum(int(cells.sum()) for cells in held)}
    return " and ".join(f"{counted(count, 'parameter')} {state}" for state, count in counts.items() if count)


def model_in_words(problem: Problem, parameters: Parameters | None = None) -> str:
    model, name = problem.model, problem.model_name
    if name == "mixed":
        name = " and ".join(f"{count} {kind}" for kind, count in Counter(m.NAME for m in problem.item_models).items())
    kind = "" if problem.factors == 1 else "exploratory " if problem.exploratory else "confirmatory "
    parts = [name, *[f"{problem.link} link"] * bool(problem.item_models), counted(problem.factors, f"{kind}factor")]
    if has_uncorrelated_factors(problem, parameters):
        parts.append("uncorrelated residuals" if model.covariates else "uncorrelated")
    parts += filter(None, [constraints_in_words(problem)])
    parts += ["items fixed"] * (problem.fixed is not None) + ["latent histogram"] * (model.latent == "histogram")
    parts += [f"regression on {counted(len(model.covariates), 'covariate')}"] * bool(model.covariates)
    parts += ["in two stages"] * problem.two_stage
    if groups := problem.groups:
        parts += [f"{len(groups)} groups by {groups.members.column}", groups.description]
    return ", ".join(parts)


def _groups(problem: Problem) -> str:
    if (groups := problem.groups) is None:
        return ""
    sizes = [f"{people:,.0f}" + "; the reference" * (g == 0) for g, people in enumerate(groups.people)]
    freed = f". Free to differ: {listing(groups.free_items, 30)}" * bool(groups.free_items)
    return listing_with(zip(groups.names, sizes, strict=True)) + freed


def priors_in_words(problem: Problem) -> str:
    return "; ".join(f"{name}: {prior}" for name, prior in priors_in_force(problem).items())


def mode_in_words(problem: Problem) -> str:
    """Empty if the likelihood itself is maximised."""
    priors = priors_in_words(problem)
    return priors and f"posterior mode (prior on {priors})"


def error_in_words(fit: "Fit") -> str:
    """To follow the log-likelihood; empty if it would round to zero."""
    return f" ± {fit.log_likelihood_se:.2f}" if fit.log_likelihood_se >= 0.005 else ""


def facts(fit: "Fit") -> list[tuple[str, str]]:
    estimate, problem = fit.estimate, fit.estimate.problem
    name = estimate.settings.starting_values
    start = "" if name == "factoring" or estimate.continued else f"{name} start, "
    found = [
        ("Data", _data(problem)),
        ("Model", model_in_words(problem, estimate.parameters)),
        ("Groups", _groups(problem)),
        ("Priors", priors_in_words(problem)),
        ("Algorithm", f"{estimate.algorithm} ({estimate.route}), {start}seed {estimate.settings.seed}"),
        ("Verdict", fit.verdict),
        ("Log-likelihood", f"{fit.log_likelihood:.2f}{error_in_words(fit)}"),
        ("Criteria", f"{counted(fit.parameter_count, 'parameter')}, AIC {fit.aic:.1f}, BIC {fit.bic:.1f}"),
        ("Rotation", fit.rotated.description if problem.factors > 1 else ""),
    ]
    return [(label, text) for label, text in found if text]


def _cells(values: Floats, errors: Floats | None = None, shown: Flags | bool = True) -> list[list[str]]:
    """Three decimals, with any standard error in brackets."""
    brackets = np.full(values.shape, np.nan) if errors is None else errors
    padding = "" if errors is None else " " * 8
    return [
        [
            f"{value:z.3f}" + (f" ({error:.3f})" if error > 1e-9 else padding) if show else ""
            for value, error, show in zip(*row, strict=True)
        ]
        for row in zip(values, brackets, np.broadcast_to(shown, values.shape), strict=True)
    ]


def _block(title: str, labels: tuple[str, ...], heading: tuple[str, ...], *parts: list[list[str]]) -> Block:
    rows = [[label, *(cell for part in cells for cell in part)] for label, *cells in zip(labels, *parts, strict=True)]
    return Block(title, [["", *heading], *rows])


def _moment_blocks(fit: "Fit", se: bool | str) -> list[Block]:
    table, parameters, found = fit.estimate.problem.table, fit.estimate.parameters, []
    errors = fit.standard_errors(error_method(se)) if se else None
    of_means, of_covariance = (errors.factor_means, errors.factor_covariance) if errors else (None, None)
    if table.mean.free.any():
        means = _cells(parameters.mean[None], None if of_means is None else of_means[None])
        found.append(_block("Factor means", ("",), fit.rotated.names, means))
    if table.free_variances.any():
        variances = _cells(
            np.diag(parameters.covariance)[None], None if of_covariance is None else np.diag(of_covariance)[None]
        )
        found.append(_block("Factor variances", ("",), fit.rotated.names, variances))
    return found


def _group_blocks(fit: "Fit", se: bool | str) -> list[Block]:
    results, found = fit.groups(se), []
    for column in ("mean", "variance"):
        values, errors = (
            results.table[name].to_numpy().reshape(len(results.names), -1) for name in (column, f"{column}_se")
        )
        if np.isfinite(values).all():
            found.append(
                _block(
                    f"Factor {column}s by group",
                    results.names,
                    fit.rotated.names,
                    _cells(values, errors if se else None),
                )
            )
    groups = fit.estimate.problem.groups
    if groups and not groups.shares_scale:
        cells = _cells(results.congruences.to_numpy())
        found.append(
            _block("Congruence with the reference group's loadings", results.names[1:], fit.rotated.names, cells)
        )
    return found


def _latent_blocks(fit: "Fit", se: bool | str) -> list[Block]:
    problem, parameters, rotated = fit.estimate.problem, fit.estimate.parameters, fit.rotated
    if problem.groups:
        return _group_blocks(fit, se)
    if parameters.regression is None:
        return _moment_blocks(fit, se)
    transform, results = rotated.transform, fit.regression(error_method(se)) if se else None
    residual, lower = transform.T @ parameters.covariance @ transform, np.tri(problem.factors) > 0
    coefficients = _cells(parameters.regression @ transform, results.coefficients_se.to_numpy() if results else None)
    covariance = _cells(residual, results.covariance_se.to_numpy() if results else None, lower)
    return [
        _block("Regression coefficients", problem.predictors.names, rotated.names, coefficients),
        _block("Residual covariance", rotated.names, rotated.names, covariance),
    ]


def blocks(fit: "Fit", se: bool | str = False) -> list[Block]:
    problem, rotated = fit.estimate.problem, fit.rotated
    names, errors = rotated.names, fit.rotated_errors(error_method(se)) if se and problem.fixed is None else None
    loading_errors, correlation_errors = errors or (None, None)
    title = "Standardised loadings" + (" (standard errors)" if errors else "") + " and communalities"
    title += " in the reference group" * bool(problem.groups)
    loadings = _cells(rotated.loadings, loading_errors, problem.pattern)
    has_slopes = ~any_along(np.isnan(fit.estimate.reported.slopes), 1)[:, None]
    found = [
        _block(
            title,
            problem.data.items,
            (*names, "h2"),
            loadings,
            _cells(rotated.communalities[:, None], None, has_slopes),
        )
    ]
    if rotated.oblique:
        correlations = _cells(rotated.correlations, correlation_errors, np.tri(len(names)) > 0)
        found.append(_block("Factor correlations", names, names, correlations))
    variance = np.array([rotated.variance, rotated.variance / len(rotated.loadings)])
    found.append(_block("Variance explained", ("sum", "share"), names, _cells(variance)))
    return found + _latent_blocks(fit, se)


def _aligned(block: Block) -> str:
    widths = [max(map(len, column)) for column in zip(*block.rows, strict=True)]
    lines = [
        label.ljust(widths[0]) + "".join(cell.rjust(width + 2) for cell, width in zip(cells, widths[1:], strict=True))
        for label, *cells in block.rows
    ]
    return "\n".join([block.title, *(line.rstrip() for line in lines)])


def summary_text(fit: "Fit", se: bool | str = False) -> str:
    parts = ["\n".join(f"{label:<16}{text}" for label, text in facts(fit)), *map(_aligned, blocks(fit, se))]
    if se and fit.estimate.parameters.regression is not None:
        parts.append("\n".join(fit.regression(error_method(se)).notes))
    if fit.estimate.problem.groups:
        parts.append("\n".join(fit.groups(False).notes))
    if se and (fit.estimate.problem.fixed is None or fit.estimate.problem.groups):
        errors = fit.standard_errors(error_method(se))
        parts.append(errors.why_not_rotated(fit.rotated) or "\n".join([errors.description, *errors.notes]))
    parts += [invariance_text(fit.invariance_tests)] if fit.invariance_tests else []
    parts += [dif_text(fit.dif_tests)] if fit.dif_tests else []
    return "\n\n".join(parts)


def _table(block: Block) -> str:
    heading, *rows = [[escape(cell) for cell in row] for row in block.rows]
    body = "".join(f"<tr><th>{label}</th><td>{'</td><td>'.join(cells)}</td></tr>" for label, *cells in rows)
    return (
        f'<table style="text-align:right;font-variant-numeric:tabular-nums"><caption style="text-align:left;'
        f'white-space:nowrap;caption-side:top"><b>{escape(block.title)}</b></caption>'
        f"<thead><tr><th>{'</th><th>'.join(heading)}</th></tr></thead><tbody>{body}</tbody></table>"
    )


def summary_html(fit: "Fit") -> str:
    lines = [*facts(fit), *(("Warning", warning) for warning in fit.warnings if warning != fit.verdict)]
    left = 'style="text-align:left"'
    head = "".join(f"<tr><th {left}>{label}</th><td {left}>{escape(text)}</td></tr>" for label, text in lines)
    tables = "".join(map(_table, blocks(fit)))
    row = 'style="display:flex;flex-wrap:wrap;gap:1em 2em;align-items:flex-start;margin-top:1em"'
    # The classes keep a notebook from reading dollar signs in a name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><table>{head}</table><div {row}>{tables}</div></div>'

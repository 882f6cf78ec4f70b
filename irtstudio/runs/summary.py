"""A fit in a few lines and tables, for a terminal or a notebook. It holds no timings, so a seed fixes it."""

from collections import Counter
from html import escape
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from irtstudio.arrays import Flags, Floats
from irtstudio.data.phrases import counted
from irtstudio.models.priors import priors_in_force
from irtstudio.models.problem import Problem
from irtstudio.runs.frames import error_method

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
    return f"{data.name}: {', '.join(parts)}"


def model_in_words(problem: Problem) -> str:
    model, name = problem.model, problem.model_name
    if name == "mixed":
        name = " and ".join(f"{count} {kind}" for kind, count in Counter(m.NAME for m in problem.item_models).items())
    kind = "" if problem.factors == 1 else "exploratory " if problem.exploratory else "confirmatory "
    parts = [name, *[f"{problem.link} link"] * bool(problem.item_models), counted(problem.factors, f"{kind}factor")]
    parts += ["uncorrelated"] * (kind == "confirmatory " and model.orthogonal)
    parts += ["items fixed"] * (problem.fixed is not None) + ["latent histogram"] * (model.latent == "histogram")
    parts += [f"regression on {counted(len(model.covariates), 'covariate')}"] * bool(model.covariates)
    return ", ".join(parts)


def facts(fit: "Fit") -> list[tuple[str, str]]:
    estimate, problem = fit.estimate, fit.estimate.problem
    error = f" ± {fit.log_likelihood_se:.2f}" if fit.log_likelihood_se >= 0.005 else ""
    found = [
        ("Data", _data(problem)),
        ("Model", model_in_words(problem)),
        ("Priors", "; ".join(f"{name}: {prior}" for name, prior in priors_in_force(problem).items())),
        ("Algorithm", f"{estimate.algorithm} ({estimate.route}), seed {estimate.settings.seed}"),
        ("Verdict", fit.verdict),
        ("Log-likelihood", f"{fit.log_likelihood:.2f}{error}"),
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


def _latent_blocks(fit: "Fit", se: bool | str) -> list[Block]:
    problem, parameters, rotated = fit.estimate.problem, fit.estimate.parameters, fit.rotated
    if parameters.regression is None:
        errors = fit.standard_errors(error_method(se)).factor_covariance if se else None
        variances = _cells(np.diag(parameters.covariance)[None], None if errors is None else np.diag(errors)[None])
        return [_block("Factor variances", ("",), rotated.names, variances)] if problem.free_variances.any() else []
    transform, results = rotated.transform, fit.regression() if se else None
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
    loadings = _cells(rotated.loadings, loading_errors, problem.pattern)
    found = [_block(title, problem.data.items, (*names, "h2"), loadings, _cells(rotated.communalities[:, None]))]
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
        parts.append("\n".join(fit.regression().notes))
    if se and fit.estimate.problem.fixed is None:
        errors = fit.standard_errors(error_method(se))
        parts.append(errors.why_not_rotated(fit.rotated) or "\n".join([errors.description, *errors.notes]))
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

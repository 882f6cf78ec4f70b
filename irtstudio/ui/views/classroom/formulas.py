"""What each algorithm and each bridge computes, as MathML, which browsers draw without fetching anything."""

from collections.abc import Mapping
from functools import cache
from html import escape
from typing import Any

from irtstudio.algorithms.base import Report

GRID = ("E step", r"w_{iq} \propto A_q \, P(y_i \mid \theta_q ; \beta^{(k)})")
ADAPTED = ("Nodes", r"\theta_{iq} = \hat{\theta}_i + L_i z_q")
WEIGHTED = ("E step", r"w_{iq} \propto A_q \, p(\theta_{iq} \mid y_i ; \beta^{(k)}) / \phi(z_q)")
DRAWN = ("E step", r"\theta_{i1}, \ldots, \theta_{iK} \sim p(\theta \mid y_i ; \beta^{(k)})")
REGRESSED = (
    ("M step", r"\Gamma^{(k+1)} = (X' X)^{-1} X' \, E(\theta \mid y)"),
    ("", r"\Sigma^{(k+1)} = N^{-1} \sum_i E(e_i e_i' \mid y_i)"),
)
MAXIMISE = r"\beta^{(k+1)} = \mathrm{argmax} \; \sum_{i,q} "

STEPS: dict[tuple[str, str], tuple[tuple[str, str], ...]] = {
    ("items", "em"): (GRID, ("M step", MAXIMISE + r"w_{iq} \, \log \, P(y_i \mid \theta_q ; \beta)")),
    ("items", "adaptive-em"): (
        ADAPTED,
        WEIGHTED,
        ("M step", MAXIMISE + r"w_{iq} \, \log \, P(y_i \mid \theta_{iq} ; \beta)"),
    ),
    ("items", "mcem"): (DRAWN, ("M step", MAXIMISE + r"\, \log \, P(y_i \mid \theta_{iq} ; \beta) / K")),
    ("items", "mcem-regression"): (
        ("E step", r"(\theta_{iq}, x_{iq}) \sim p(\theta, x \mid y_i ; \beta^{(k)})"),
        ("M step", r"\beta_j^{(k+1)} = E(Z' Z)^{-1} E(Z' x_j), \quad Z = (\theta, 1)"),
    ),
    ("items", "mhrm"): (
        ("Impute", r"\theta_i \sim p(\theta \mid y_i ; \beta^{(k)})"),
        ("Average", r"\Gamma_{k+1} = \Gamma_k + \gamma_k (H(\beta^{(k)} ; \theta) - \Gamma_k)"),
        ("Update", r"\beta^{(k+1)} = \beta^{(k)} + \gamma_k \Gamma_{k+1}^{-1} s(\beta^{(k)} ; \theta)"),
    ),
    ("items", "auto"): (
        ("Gradient", r"g = \sum_{i,q} w_{iq} \nabla \log \, P(y_i \mid \theta_{iq} ; \beta^{(k)})"),
        ("Update", r"\beta^{(k+1)} = \beta^{(k)} + B_k^{-1} g"),
    ),
    ("regression", "auto"): (ADAPTED, WEIGHTED, *REGRESSED),
    ("regression", "em"): (ADAPTED, WEIGHTED, *REGRESSED),
    ("regression", "laplace-em"): (
        ("E step", r"p(\theta \mid y_i) \approx N(\hat{\theta}_i, H_i^{-1})"),
        *REGRESSED,
    ),
    ("regression", "importance-em"): (
        ("E step", r"\theta_{iq} \sim t_i, \quad w_{iq} \propto p(\theta_{iq} \mid y_i) / t_i(\theta_{iq})"),
        *REGRESSED,
    ),
}
SYMBOLS = {
    "em": "β holds the item parameters, and A is a node's prior weight.",
    "adaptive-em": "The standard nodes z are moved to the person's mode and scaled by its curvature.",
    "mcem": "β holds the item parameters; each person has K draws of equal weight.",
    "mcem-regression": "x is the hidden response process behind an answer.",
    "mhrm": "s and H are the score and information of the completed data, and γ is the step size.",
    "auto": "B is a quasi-Newton estimate of the information.",
}
REGRESSION_SYMBOLS = "The prior of person i is normal with mean Γ′x and covariance Σ, and e is θ − Γ′x."
IMPROVEMENTS = {
    "accelerate": "extrapolates from recent steps",
    "expand": "rescales the factors",
    "average": "averages its later iterates",
    "corrections": "corrects by higher derivatives",
}

# Meng and Schilling's (1996), by number. Each posterior gives half of the draws, so their shares s₁ and s₂ cancel.
BRIDGE_EQUATIONS = {
    23: r"r_{t+1} = \frac{E_1[l / (r_t + l)]}{E_2[1 / (r_t + l)]}",
    24: r"r_{t+1} = \frac{E[l / (r_t + l)]}{E[1 / (r_t + l)]}",
    28: r"h = \frac{E_1[l^{1/2}]}{E_1[l]^{1/2}}",
    29: r"r_0 = \frac{E_1[1 / q_1]}{E_2[1 / q_2]}",
}
BRIDGE_SYMBOLS = (
    "q is an unnormalised posterior, and l = q₂/q₁. E₁ and E₂ average over each one's draws, and E over both. 23 leads "
    "to the optimal bridge; h is the overlap."
)


@cache
def _mathml(latex: str) -> str:
    from latex2mathml.converter import convert

    return convert(latex)


def bridge_markup() -> str:
    equations = "".join(f"<div><b>({number})</b>{_mathml(latex)}</div>" for number, latex in BRIDGE_EQUATIONS.items())
    return f'<div class="equations">{equations}</div><p class="muted">{escape(BRIDGE_SYMBOLS)}</p>'


def step_markup(family: str, algorithm: str, settings: Mapping[str, Any], iteration: int, report: Report) -> str:
    """The formulas, and under them where this iteration stands."""
    rows = "".join(f"<b>{name}</b><div>{_mathml(latex)}</div>" for name, latex in STEPS.get((family, algorithm), ()))
    now = [f"Iteration {iteration}", report.phase]
    if algorithm == "mhrm":
        now += [f"γ = {report.diagnostics['gain']:.3g}", f"{report.diagnostics['acceptance']:.0%} accepted"]
    now.append("its own rule says stop" * report.settled)
    notes = [REGRESSION_SYMBOLS if family == "regression" else SYMBOLS.get(algorithm, "")]
    if extras := [words for name, words in IMPROVEMENTS.items() if settings.get(name)]:
        notes.append(f"At these settings it also {' and '.join(extras)}.")
    return (
        f'<div class="step">{rows}</div><p>{escape(" · ".join(filter(None, now)))}</p>'
        f'<p class="muted">{escape(" ".join(notes))}</p>'
    )

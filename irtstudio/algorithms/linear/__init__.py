"""Algorithms for the linear factor model (Liu and Rubin, 1998)."""

from irtstudio.algorithms.base import Family
from irtstudio.algorithms.linear import auto, ecme, em, em_ecme
from irtstudio.algorithms.linear.checks import check_model
from irtstudio.algorithms.linear.examination import LinearExamination, likelihood_monitor, orient_linear
from irtstudio.algorithms.linear.starting import PAPER_STARTS, from_loadings, item_correlations, starting_values

ALGORITHMS = (auto.ALGORITHM, em.ALGORITHM, ecme.ALGORITHM, em_ecme.ALGORITHM)

FAMILY = Family(
    ALGORITHMS,
    check_model,
    starting_values,
    item_correlations,
    from_loadings,
    orient_linear,
    LinearExamination,
    likelihood_monitor,
    PAPER_STARTS,
)

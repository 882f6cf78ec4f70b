"""Algorithms for item models. To add one, write a module with an `ALGORITHM`, and list it here."""

from irtstudio.algorithms.base import Family
from irtstudio.algorithms.items import adaptive_em, auto, em, mcem, mcem_regression, mhrm
from irtstudio.algorithms.items.checks import check_model, normal_only
from irtstudio.algorithms.items.examination import examine, likelihood_monitor
from irtstudio.algorithms.items.starting import from_loadings, item_correlations, starting_values
from irtstudio.algorithms.orientation import orient

ALGORITHMS = (
    auto.ALGORITHM,
    em.ALGORITHM,
    normal_only(adaptive_em.ALGORITHM),
    normal_only(mcem.ALGORITHM),
    normal_only(mcem_regression.ALGORITHM),
    normal_only(mhrm.ALGORITHM),
)

FAMILY = Family(
    ALGORITHMS, check_model, starting_values, item_correlations, from_loadings, orient, examine, likelihood_monitor
)

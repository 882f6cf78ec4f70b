"""Latent regression, θ | x ~ N(Γ'x, Σ), with the items held as in von Davier and Sinharay (2007).

Estimating the items too is the work of the item models' `auto`.
"""

from irtstudio.algorithms.base import Family
from irtstudio.algorithms.items.examination import likelihood_monitor
from irtstudio.algorithms.items.starting import item_correlations
from irtstudio.algorithms.orientation import orient
from irtstudio.algorithms.regression import auto, em, importance_em, laplace_em
from irtstudio.algorithms.regression.examination import examine
from irtstudio.algorithms.regression.starting import check_model, from_loadings, starting_values

ALGORITHMS = (auto.ALGORITHM, em.ALGORITHM, laplace_em.ALGORITHM, importance_em.ALGORITHM)

FAMILY = Family(
    ALGORITHMS, check_model, starting_values, item_correlations, from_loadings, orient, examine, likelihood_monitor
)

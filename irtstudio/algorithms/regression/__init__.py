"""Latent regression (von Davier and Sinharay, 2007): θ | x ~ N(Γ'x, Σ), with the items scaled first and then held."""

from irtstudio.algorithms.base import Family
from irtstudio.algorithms.regression import auto, em, importance_em, laplace_em
from irtstudio.algorithms.regression.scaling import check_model, starting_values
from irtstudio.algorithms.regression.verdict import assess, gauge

ALGORITHMS = (auto.ALGORITHM, em.ALGORITHM, laplace_em.ALGORITHM, importance_em.ALGORITHM)

# The items fix the factors' position, so there is nothing to orient.
FAMILY = Family(ALGORITHMS, check_model, starting_values, lambda problem, parameters: parameters, assess, gauge)

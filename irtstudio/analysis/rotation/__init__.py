"""Rotation of exploratory factors."""

from irtstudio.analysis.rotation.methods import METHODS, Rotation
from irtstudio.analysis.rotation.of_fit import check_rotation, rotate
from irtstudio.analysis.rotation.rotated import Rotated, rotate_loadings

__all__ = ["METHODS", "Rotated", "Rotation", "check_rotation", "rotate", "rotate_loadings"]

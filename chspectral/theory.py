"""The theory of Ó Náraigh (arXiv:1807.08538) as functions, for any D and L."""

from .paper.approximations import outer_solutions, small_forcing_profile, stitched_profile
from .paper.existence import (
    case,
    existence_region,
    period_map,
    psi_bounds,
    regularised_slope,
    uniqueness_condition,
)
from .paper.finite_difference import finite_difference_wave
from .paper.stability_bounds import a_priori_stability, reduced_spectrum
from .shooting import breakdown_forcing

__all__ = [
    "a_priori_stability",
    "breakdown_forcing",
    "case",
    "existence_region",
    "finite_difference_wave",
    "outer_solutions",
    "period_map",
    "psi_bounds",
    "reduced_spectrum",
    "regularised_slope",
    "small_forcing_profile",
    "stitched_profile",
    "uniqueness_condition",
]

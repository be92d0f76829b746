"""What the names of constants stand for in a model's formulas."""

from __future__ import annotations

from ..model import Model


def model_values(model: Model) -> dict[str, float]:
    """The model's numbers, with k for the forcing's wavenumber and m for the mean."""
    return {**model.numbers, "k": model.k, "m": model.mean}

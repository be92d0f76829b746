"""What the names of constants stand for in a model's formulas."""

from __future__ import annotations

from ..formulas.spelling import TAKEN, symbol_of
from ..model import Model


def model_values(model: Model) -> dict[str, float]:
    """The model's numbers by their symbols, with k for the wavenumber and m for the mean."""
    numbers = model.numbers
    if not TAKEN.isdisjoint(model.parameters):
        numbers = {symbol_of(name): value for name, value in numbers.items()}
    return {**numbers, "k": model.k, "m": model.mean}

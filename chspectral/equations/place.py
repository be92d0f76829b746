"""A model in a box: all the numbers that a branch can vary."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ..model import Model

SIDE_NAMES = ("width", "depth")


class Place(NamedTuple):
    model: Model
    sides: tuple[float, ...]

    @property
    def across(self) -> dict[str, float]:
        """The sides besides η, by name."""
        return dict(zip(SIDE_NAMES, self.sides[1:], strict=False))

    @property
    def numbers(self) -> dict[str, float]:
        """The model's, and those sides. A model's own parameter of such a name hides the side."""
        return {**self.across, **self.model.numbers}

    @property
    def periods(self) -> int:
        return round(self.sides[0] / self.model.L)

    def with_numbers(self, numbers: Mapping[str, float]) -> Place:
        """With other values for some of its `numbers`. The box keeps its count of periods."""
        across = self.across
        sides = {name for name in across if name not in self.model.numbers}
        model = self.model.replace(**{name: x for name, x in numbers.items() if name not in sides})
        across |= {name: x for name, x in numbers.items() if name in sides}
        return Place(model, (self.periods * model.L, *across.values()))

    def box_settings(self) -> dict[str, float]:
        """The arguments of a problem that give this box, less those left at their defaults."""
        return ({"periods": self.periods} if self.periods > 1 else {}) | self.across

    def __str__(self) -> str:
        settings = (f", {name} = {value:.7g}" for name, value in self.box_settings().items())
        return f"{self.model}{''.join(settings)}"

"""What a run's dataset says of its energy. Files of versions 1 and 2 say nothing, so it is deduced.

Their energy is the potential's and the gradient's alone, whatever their equation.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...arrays import Attributes
from ...equations.phases.energy import energy_name, free_energy_of
from ...model import OWN_FORCING
from ..hdf5.format import as_current, has_declared_equation, model_of

if TYPE_CHECKING:
    import xarray as xr

_TEXT_WITH_ANY_FORCING = "dt(C) - v*dx(C) + D*eps*lap(lap(C)) = D*lap(C**3 - C) + dx(f)"
"""The `equation` in an older file whose model changes the forcing alone."""


def energy_omits(attributes: Attributes) -> str:
    """What the energy that is stored with these attributes leaves out. Empty if it is whole."""
    if "energy_omits" in attributes:
        return str(attributes["energy_omits"])
    if as_current(attributes)["equation"] == "standard":
        return ""
    sides_across = [side for side in ("width", "depth") if side in attributes]
    dimensions = 1 + len(sides_across)
    own_equation = has_own_equation(attributes)
    model = model_of(attributes)
    return free_energy_of(model, dimensions, own_equation=own_equation, with_extra=False).omits


def has_own_equation(attributes: Attributes) -> bool:
    """Whether a subclass changed more than the forcing; or, in an older file, may have."""
    if "energy_omits" in attributes:
        return bool(attributes.get("own_equation"))
    current = as_current(attributes)
    text = current["equation"]
    if text in ("standard", OWN_FORCING):
        return False
    if "rate" in current or "own_forcing" in current or has_declared_equation(current):
        return True
    changes = set(model_of(attributes).changes)
    if changes == {"forcing"}:
        return bool(text != _TEXT_WITH_ANY_FORCING)
    return not changes  # a class with its own text refuses any other formula


def mark_partial_energy(run: xr.Dataset) -> None:
    """Label the energies of an older run as this version would have, if they are partial."""
    if "energy_omits" in run.attrs:
        return
    omits = energy_omits(run.attrs)
    if not omits:
        return
    if has_own_equation(run.attrs):
        run.attrs["own_equation"] = 1
    run.attrs["energy_omits"] = omits
    for name in ("energy", "diagnostic_energy"):
        if name in run:
            run[name].attrs["long_name"] = energy_name(omits)

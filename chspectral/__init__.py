"""The Cahn–Hilliard equation under travelling-wave forcing, on Dedalus.

Names load on first use, so that importing the package starts neither Dedalus nor MPI.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:
    from . import analysis, theory
    from .errors import (
        BlowUpError,
        ChspectralError,
        ConvergenceError,
        InputError,
        NoSolutionError,
        OutputError,
        ResolutionWarning,
        WallTimeError,
    )
    from .files.export import export_csv
    from .files.hdf5.opening import open_result as open
    from .files.paraview import export_paraview
    from .loading import load
    from .model import Model
    from .plots.choosing import plot
    from .problems.evolution import EvolutionProblem
    from .problems.periodic_orbit import PeriodicOrbitProblem
    from .problems.reduced import ReducedProblem, cross_validate
    from .problems.stability import StabilityProblem
    from .problems.travelling_wave import TravellingWaveProblem
    from .results.branch import Branch
    from .results.curve import Curve, Curves
    from .results.dispersion import Dispersion
    from .results.multipliers import FloquetCurve, FloquetSpectrum
    from .results.orbit import Orbit
    from .results.orbit_branch import OrbitBranch, OrbitPoint
    from .results.points import Bifurcation, BranchPoint, CurvePoint
    from .results.profile import Profile
    from .results.reading import read_profile
    from .results.run import Run
    from .results.shot import shoot
    from .results.spectrum import Spectrum
    from .results.wave import Wave
    from .results.waves import Waves
    from .studies.bifurcation_curve import continue_bifurcation
    from .studies.census import find_waves
    from .studies.continuing import continue_branch, follow_branch, switch_branch
    from .studies.flow_map import flow_map
    from .studies.neutral import neutral_curves

_HOMES = {
    "analysis": "analysis:",
    "theory": "theory:",
    "BlowUpError": "errors",
    "ChspectralError": "errors",
    "ConvergenceError": "errors",
    "InputError": "errors",
    "NoSolutionError": "errors",
    "OutputError": "errors",
    "ResolutionWarning": "errors",
    "WallTimeError": "errors",
    "export_csv": "files.export",
    "export_paraview": "files.paraview",
    "open": "files.hdf5.opening:open_result",
    "read_profile": "results.reading",
    "Model": "model",
    "plot": "plots.choosing",
    "EvolutionProblem": "problems.evolution",
    "PeriodicOrbitProblem": "problems.periodic_orbit",
    "ReducedProblem": "problems.reduced",
    "cross_validate": "problems.reduced",
    "StabilityProblem": "problems.stability",
    "TravellingWaveProblem": "problems.travelling_wave",
    "shoot": "results.shot",
    "load": "loading",
    "Profile": "results.profile",
    "Run": "results.run",
    "Wave": "results.wave",
    "Spectrum": "results.spectrum",
    "Dispersion": "results.dispersion",
    "Orbit": "results.orbit",
    "OrbitBranch": "results.orbit_branch",
    "OrbitPoint": "results.orbit_branch",
    "FloquetCurve": "results.multipliers",
    "FloquetSpectrum": "results.multipliers",
    "Branch": "results.branch",
    "BranchPoint": "results.points",
    "Bifurcation": "results.points",
    "Curve": "results.curve",
    "CurvePoint": "results.points",
    "Curves": "results.curve",
    "Waves": "results.waves",
    "continue_branch": "studies.continuing",
    "follow_branch": "studies.continuing",
    "switch_branch": "studies.continuing",
    "find_waves": "studies.census",
    "flow_map": "studies.flow_map",
    "continue_bifurcation": "studies.bifurcation_curve",
    "neutral_curves": "studies.neutral",
}
"""Each name's module, with its name there after a colon if that differs (none for a module)."""

__all__ = [
    "Bifurcation",
    "BlowUpError",
    "Branch",
    "BranchPoint",
    "ChspectralError",
    "ConvergenceError",
    "Curve",
    "CurvePoint",
    "Curves",
    "Dispersion",
    "EvolutionProblem",
    "FloquetCurve",
    "FloquetSpectrum",
    "InputError",
    "Model",
    "NoSolutionError",
    "Orbit",
    "OrbitBranch",
    "OrbitPoint",
    "OutputError",
    "PeriodicOrbitProblem",
    "Profile",
    "ReducedProblem",
    "ResolutionWarning",
    "Run",
    "Spectrum",
    "StabilityProblem",
    "TravellingWaveProblem",
    "WallTimeError",
    "Wave",
    "Waves",
    "analysis",
    "continue_bifurcation",
    "continue_branch",
    "cross_validate",
    "export_csv",
    "export_paraview",
    "find_waves",
    "flow_map",
    "follow_branch",
    "load",
    "neutral_curves",
    "open",
    "plot",
    "read_profile",
    "shoot",
    "switch_branch",
    "theory",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # so that a type checker still reports a misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'chspectral' has no attribute {name!r}")
        home, renamed, original = _HOMES[name].partition(":")
        module = importlib.import_module(f".{home}", __name__)
        return module if renamed and not original else getattr(module, original or name)

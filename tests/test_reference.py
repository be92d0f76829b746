"""docs/api.md is made from the docstrings, and these hold it to them."""

import re
import shutil

import pytest
from make_api import PAGE, Reference
from support import ROOT

import chspectral as ch

RELEASED = {
    "Model": "mean f0 v eps D L k replace",
    "Problems": "declare",
    "EvolutionProblem": "modes periods width comm solve t_end seed noise initial snapshots tol "
    "scheme dt method output resume overwrite wall_time progress",
    "TravellingWaveProblem": "modes solve spikes method",
    "StabilityProblem": "modes solve bloch transverse count bloch_curve transverse_curve",
    "ReducedProblem": "modes solve",
    "Studies": "continue_branch follow_branch switch_branch continue_bifurcation neutral_curves "
    "find_waves flow_map stop direction",
    "Results": "save to_dataset",
    "Profile": "eta values modes mean rms tail derivative shifted",
    "Run": "final at times mass energy steps tail",
    "Wave": "model kind spikes sign_changes residual identity_defect history",
    "Spectrum": "eigenvalues eigenfunctions errors growth_rate unstable verdict",
    "Dispersion": "wavenumbers growth_rates frequencies worst growth_rate verdict",
    "Branch": "values bifurcations ends closed complete",
    "ContinuedWave": "model rms eigenvalues growth_rate unstable profile wave",
    "BranchPoint": "kind",
    "Bifurcation": "frequency unstable_before unstable_after",
    "Curve": "name kind points ends",
    "CountedWave": "unstable growth_rate",
    "ShotWave": "region rms residual",
    "CrossValidation": "spectral shooting difference",
    "Files and pictures": "open read_profile export_csv plot",
    "`ch.analysis`": "mass free_energy structure_factor domain_size spike_positions drift "
    "distance_to_wave to_lab_frame to_moving_frame",
    "`ch.theory`": "small_forcing_profile psi_bounds case uniqueness_condition period_map "
    "regularised_slope existence_region breakdown_forcing a_priori_stability reduced_spectrum "
    "outer_solutions stitched_profile finite_difference_wave",
    "Errors": "ChspectralError InputError NoSolutionError ConvergenceError BlowUpError state time "
    "OutputError WallTimeError ResolutionWarning",
}
"""What version 0.1.0 promised, under the heading where it belongs."""


@pytest.fixture(scope="module")
def reference():
    return Reference()


def test_the_page_is_up_to_date(reference):
    is_current = PAGE.read_text(encoding="utf-8") == reference.text
    assert is_current, "docs/api.md is stale: run `python docs/make_api.py`"


def test_everything_public_is_explained(reference):
    assert not reference.unexplained, "explain these in their docstrings"
    for name in [*ch.__all__, *ch.analysis.__all__, *ch.theory.__all__]:
        assert re.search(rf"^(#+ `?(ch\.)?|\| `){name}\b", reference.text, re.M), name


def test_what_is_not_explained_is_noticed(tmp_path):
    shutil.copytree(
        ROOT / "chspectral", tmp_path / "chspectral", ignore=shutil.ignore_patterns("__pycache__")
    )
    model = tmp_path / "chspectral" / "model.py"
    text = model.read_text(encoding="utf-8").replace("        f0: The", "        f1: The")
    model.write_text(re.sub(r'"""The forcing\'s wavenumber.*', "", text), encoding="utf-8")
    missing = {f"chspectral.model.Model{name}" for name in ("(f0)", "(f1)", ".k")}
    assert missing <= set(Reference(tmp_path).unexplained)


@pytest.mark.parametrize("heading", RELEASED)
def test_every_released_name_is_still_promised(reference, heading):
    section = re.search(rf"^(#+) {heading}\n(.*?)(?=^\1 |^## |\Z)", reference.text, re.S | re.M)
    assert set(RELEASED[heading].split()) <= set(re.findall(r"`\.?(?:\w+\.)?(\w+)", section[2]))

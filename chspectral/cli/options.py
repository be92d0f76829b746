"""Every setting, once: it is both a flag and a key in a case file."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from . import values


class Option(NamedTuple):
    """A setting. `parse` takes its name and what was given, and returns the checked value."""

    name: str
    parse: Callable[[str, object], object]
    help: str

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


MEAN = Option("mean", values.number, "the mean concentration (required)")
F0 = Option("f0", values.number, "the forcing's amplitude (required)")
V = Option("v", values.number, "the forcing's speed (default 1)")
EPS = Option("eps", values.number, "the coefficient of the gradient term (default 5e-4)")
UNITS = (
    Option("D", values.number, "the scale of the mobility (default 1)"),
    Option("L", values.number, "the forcing's period (default 1)"),
)
FORMULAS = (
    Option("potential", values.formula, "the free energy density (default '(C**2 - 1)**2/4')"),
    Option("mobility", values.formula, "a factor on D, such as '1 + C**2' (default 1)"),
    Option("forcing", values.formula, "what the source is the slope of (default 'f0*sin(k*eta)')"),
    Option("extra", values.formula, "any other terms, such as '-s*(C - m)' (default 0)"),
)
PARAMETERS = Option("parameters", values.named_numbers, "the formulas' own numbers, as a=1 b=2")
PHYSICS = (*FORMULAS, PARAMETERS)
NUMBERS = (MEAN, F0, V, EPS, *UNITS)
MODEL = (*NUMBERS, *PHYSICS)
MODES = Option("modes", values.mode_counts, "the number of Fourier modes (default: automatic)")
OVERWRITE = Option("overwrite", values.switch, "replace existing output")
SAVING = (Option("out", values.path, "the HDF5 file to write"), OVERWRITE)
RESUMING = (
    Option("resume", values.switch, "carry on with --out; settings left out are read from it"),
    Option("wall_time", values.number, "save and stop after this many seconds"),
)
T_END = Option("t_end", values.number, "the time to run to (default 10)")
NOISE = Option("noise", values.number, "the peak of the initial noise (default 0.1)")
METHOD = Option("method", values.text, "tuned (default), or dedalus for stock Dedalus")
READING = (
    Option("variable", values.text, "the array or Dedalus task in --initial that holds the values"),
    Option("column", values.label, "the column of --initial that holds them, by name or from 1"),
    Option("positions", values.label, "the columns or variables of positions, as x,y; or none"),
    Option(
        "block",
        values.label,
        "which of several profiles to take, from 1; -1 is the last; all joins them",
    ),
    Option("skip", values.whole, "how many lines to leave out at the top of --initial"),
)
PERIODS = Option("periods", values.whole, "the number of forcing periods in the box (default 1)")
WIDTH = Option("width", values.number, "the box's extent in y, for two dimensions")
DEPTH = Option("depth", values.number, "the box's extent in z, for three dimensions; needs --width")
BOX = (PERIODS, WIDTH, DEPTH)
BOX_MODES = MODES._replace(
    help="the number of Fourier modes, or one for each axis, as 128x64 (default: automatic)"
)
KIND = Option("kind", values.text, "the wave to find: A1 (default), A2, A3; or with --width, drop")
WHICH_WAVE = (
    *BOX,
    KIND,
    Option("spikes", values.whole, "find a wave with this many spikes"),
    Option("initial", values.path, "start Newton from the profile in this file"),
    *READING,
)
PERTURBATIONS = (
    Option("bloch", values.number, "the perturbations' Bloch number, in units of k"),
    Option("transverse", values.number, "the perturbations' wavenumber in y"),
    Option("scan", values.text, "bloch or transverse: the growth rate against that number"),
)
COUNTED_BLOCH = Option(
    "bloch", values.bloch, "count perturbations of this Bloch number too, or with worst all of them"
)
COUNTED_TRANSVERSE = Option(
    "transverse", values.bloch, "count those of this wavenumber in y too, or with worst all of them"
)
VARIED = Option(
    "parameter",
    values.text,
    "the parameter to vary: f0 (default), any other, your own included, or a wave's width or depth",
)
UNTIL_UNSTABLE = Option(
    "until_unstable", values.switch, "stop each way at the first bifurcation or unstable point"
)

# The options of each command.
EVOLVE = (
    *MODEL,
    T_END,
    Option("seed", values.whole, "the seed of the initial noise, and of thermal noise (default 0)"),
    NOISE._replace(help="the peak of the initial noise (default 0.1, or none with --initial)"),
    Option("initial", values.path, "start from the profile in this file, or Dedalus's folder"),
    *READING,
    *BOX,
    Option("mesh", values.mode_counts, "in 3D: the ranks along eta and y, as 2x2 (default: slabs)"),
    BOX_MODES,
    Option("snapshots", values.count_or_times, "how many snapshots, or their times as a,b,c"),
    Option(
        "diagnostics",
        values.count_or_times,
        "a count or times, at which to keep only the mass, energy and domain size",
    ),
    Option("tol", values.number, "the error allowed in a step (default 1e-8; 2D 1e-6; 3D 1e-4)"),
    Option(
        "scheme",
        values.text,
        "Rodas5P (1D only), BDF+ETDRK4, BDF or ETDRK4; with --dt, one of Dedalus's, such as SBDF1",
    ),
    Option("dt", values.number, "a fixed time step, in place of --tol"),
    Option("temperature", values.number, "that of thermal noise, which needs --dt (default: none)"),
    Option("max_step", values.number, "the longest step allowed"),
    Option("stops", values.numbers, "times on which a step must end, as a,b,c"),
    METHOD,
    *SAVING,
    *RESUMING,
)
WAVE = (
    *MODEL,
    *WHICH_WAVE,
    Option("all", values.switch, "list all the coexisting waves that can be found"),
    *PERTURBATIONS,
    Option("count", values.whole, "how many stable eigenvalues to give (default 8)"),
    BOX_MODES,
    METHOD,
    *SAVING,
)
REDUCED = (
    MEAN,
    F0,
    V,
    Option("eps", values.number, "ignored: the reduced model has eps = 0"),
    *UNITS,
    *PHYSICS,
    MODES,
    *SAVING,
)
BRANCH = (
    *MODEL,
    *WHICH_WAVE,
    VARIED,
    Option("bounds", values.pair, "its range, as low:high (required)"),
    Option("switch", values.whole, "give instead the other branch through the nth branch point"),
    Option("onset", values.whole, "give instead the branch from the nth Bloch or transverse onset"),
    Option("hopf", values.whole, "give instead the orbits that are born at the nth Hopf point"),
    UNTIL_UNSTABLE,
    COUNTED_BLOCH,
    COUNTED_TRANSVERSE,
    *SAVING,
)
ORBIT = (
    *MODEL,
    Option("initial", values.path, "start from the orbit, run or profile in this file"),
    *READING,
    Option("period", values.number, "a guess at the period; under forcing in time, the period"),
    Option("seed", values.whole, "the seed of the noise, without --initial (default 0)"),
    Option("tol", values.number, "the relative error allowed in the period (default 1e-8)"),
    *PERTURBATIONS,
    Option("bounds", values.pair, "give instead the branch of orbits over this range, as low:high"),
    VARIED,
    UNTIL_UNSTABLE,
    Option("modes", values.whole, "the fewest Fourier modes to use (default: automatic)"),
    *SAVING,
)
CURVES = (
    Option("mean", values.pair, "the range of the mean, as low:high (default 0:1)"),
    Option("f0", values.pair, "the range of f0, as low:high (default 0:3)"),
    COUNTED_BLOCH,
    COUNTED_TRANSVERSE,
    V,
    EPS,
    *UNITS,
    *PHYSICS,
    *SAVING,
)
ONLY_FOR_NOISY_MAPS = (
    Option("dt", values.number, "with --temperature: the fixed time step"),
    Option("modes", values.whole, "with --temperature: the noise's cut-off (default: from eps)"),
)
MAP = (
    *(Option(number.name, values.numbers, f"{number.help}; may be a range") for number in NUMBERS),
    Option("seed", values.wholes, "the seed of the initial noise (default 0); may be a range"),
    *FORMULAS,
    PARAMETERS._replace(parse=values.named_ranges, help=f"{PARAMETERS.help}; may be ranges"),
    Option("t_end", values.number, "the longest that a run may last (default 10)"),
    Option("tol", values.number, "the error allowed in a step (default 1e-3)"),
    NOISE,
    Option("confirm", values.switch, "solve for each orbit, and test stability on many periods"),
    Option("temperature", values.numbers, "that of thermal noise (default: none); may be a range"),
    *ONLY_FOR_NOISY_MAPS,
    *SAVING,
    *RESUMING,
)
CASE_KEYS = tuple(dict.fromkeys(option.name for option in EVOLVE + WAVE + BRANCH + ORBIT + MAP))
"""All that a case may hold, since one case can serve several commands."""
ONLY_FOR_RUNS = {option.name for option in EVOLVE} - {option.name for option in WAVE}
_FILE = ("initial", *(option.name for option in READING))
RIVALS = {
    "kind": ("spikes", *_FILE, "all"),
    "spikes": ("kind", "all"),
    "initial": ("kind", "all", *_FILE),
    "all": ("spikes", *_FILE, "bloch", "transverse", "scan"),
    "scan": ("bloch", "transverse", "count"),
    "bloch": ("scan",),
    "transverse": ("scan",),
    "dt": ("tol",),
    "tol": ("dt",),
    "temperature": ("tol",),
}
"""The keys of a case that each flag overrides, besides its own."""

TASK = Option("task", values.text, "for Dedalus's snapshots: the task that holds the concentration")
PLOT = (
    Option(
        "out",
        values.path,
        "the picture to write: .png (default), .pdf, .svg, .jpg or .eps; .gif for an animation",
    ),
    Option(
        "what",
        values.text,
        "for a run: spacetime, snapshots, diagnostics, animation, or in 3D slices or interface; "
        "for a branch of waves: diagram or gallery; "
        "for a wave's spectrum or scan: spectrum or dispersion (whichever it holds), or profile; "
        "for an orbit's: multipliers or dispersion, or spacetime; "
        "for an orbit alone: spacetime or snapshots; "
        "for a map: map, points (no curves) or periods, and with a temperature only drift",
    ),
    Option(
        "frame",
        values.text,
        "for a run: moving (default) or lab; for Dedalus's snapshots, the frame that they are in",
    ),
    Option("title", values.any_text, "a heading in place of the model's numbers; '' for none"),
    TASK,
    OVERWRITE,
)
EXPORT = (
    Option("out", values.path, "the file to write: .csv, or .vtkhdf for ParaView"),
    Option(
        "what",
        values.text,
        "profile (default for runs, waves and orbits), table, or paraview (default in 3D)",
    ),
    TASK,
    OVERWRITE,
)
REPRODUCE = (
    Option("out", values.path, "the folder to write (default: figures)"),
    Option("quick", values.switch, "use coarser grids"),
    Option("list", values.switch, "list the figures, and do nothing else"),
    OVERWRITE,
)
EXAMPLES = (
    Option("out", values.path, "the folder to hold problems/ and runs/ (default: examples)"),
    OVERWRITE,
)
DEMO = (Option("out", values.path, "the folder to write (default: a new demo-output)"), OVERWRITE)

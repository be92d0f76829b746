"""An integrator as plain numbers, and back: whole in a checkpoint, and in brief in a header.

A checkpoint holds the fields of `Clock`, `SeedWatch` and `MeanWatch` under their own names. So
those names are part of the file format.
"""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple, TypeVar

import numpy as np

from ..arrays import Array, Attributes
from ..files.hdf5.format import is_older_format
from ..solvers.stepping.step_control import Clock
from ..solvers.stepping.stock import StockScheme
from ..spectral.box import Box
from .integrator import Integrator
from .mean_watch import MeanWatch
from .request import Setting
from .run_setup import RunSetup, Start
from .schedule import StepSettings
from .seeds import SeedWatch

Record = TypeVar("Record", Clock, SeedWatch, MeanWatch)


class EarlierStep(NamedTuple):
    """What a multistep scheme remembers of one step."""

    fields: list[Array]
    """C, and any further fields, at its start."""
    t: float
    h: float
    """Its length. Only Dedalus's schemes need that; for ours it is saved as 0."""


# An unfinished run, from its checkpoint


def checkpoint_of(integrator: Integrator) -> dict[str, object]:
    """All that `restored` needs. Of the fields, it has this rank's parts."""
    clock = vars(integrator.clock).copy()
    del clock["earlier"]  # it holds fields, which are saved apart
    resolution = integrator.resolution
    history = _history_of(integrator)
    return {
        **clock,
        **vars(integrator.lookout.seeds),
        **vars(integrator.lookout.mean_watch),
        "field": integrator.state,
        "worst_tails": resolution.worst_tails,
        "needed_modes": resolution.needed_modes,
        "flat_axes": np.array(resolution.is_flat, int),
        "has_gaps": resolution.has_gaps,
        "limits": np.array([resolution.grace, integrator.ceiling]),
        "further_fields": integrator.further.present,
        "earlier_fields": [field for step in history for field in step.fields],
        "earlier_steps": np.array([(step.t, step.h) for step in history]),
    }


def _history_of(integrator: Integrator) -> list[EarlierStep]:
    if isinstance(integrator.stepper, StockScheme):
        return [EarlierStep(*step) for step in integrator.stepper.history]
    return [EarlierStep([state], t, 0.0) for t, state in integrator.clock.earlier]


def restored(setup: RunSetup, stepping: StepSettings, box: Box, saved: Attributes) -> Integrator:
    """What a checkpoint of an older format lacks starts as it would in a new run."""
    clock = _filled(Clock(h=0.0), saved)
    further = setup.insight.declared_fields(box)
    if saved["further_fields"]:
        further.present = saved["further_fields"]
    integrator = Integrator(setup, stepping, Start(box, saved["field"], further), clock)
    integrator.lookout.seeds = _filled(SeedWatch(), saved)
    integrator.lookout.mean_watch = _filled(MeanWatch(mean_seen_at=clock.t), saved)
    resolution = integrator.resolution
    resolution.worst_tails = saved["worst_tails"].tolist()
    resolution.needed_modes = saved["needed_modes"]
    resolution.has_gaps = bool(saved.get("has_gaps"))
    resolution.grace, integrator.ceiling = saved["limits"]
    if "flat_axes" in saved:
        integrator.keep_flat(saved["flat_axes"])
    _recall_history(integrator, saved)
    return integrator


def _filled(defaults: Record, saved: Attributes) -> Record:
    """A copy, in which each field that the checkpoint holds has its saved value."""
    names = [field.name for field in dataclasses.fields(defaults)]
    values = {name: saved[name].item() for name in names if name in saved}
    return dataclasses.replace(defaults, **values)


def _recall_history(integrator: Integrator, saved: Attributes) -> None:
    """The inverse of `_history_of`, whose fields were saved in one list."""
    fields = iter(saved["earlier_fields"])
    for t, h in saved["earlier_steps"]:
        state = next(fields)
        if isinstance(integrator.stepper, StockScheme):
            further = integrator.further.present
            if saved["further_fields"]:  # older formats hold C alone
                further = [next(fields) for _ in further]
            integrator.stepper.remember([state, *further], t, h)
        else:
            integrator.clock.earlier += ((float(t), state),)


# A finished run, from its header


def summary_of(integrator: Integrator) -> dict[str, Setting]:
    """What a run's header says of its steps and watches: all that `extending` needs."""
    seeds = integrator.seeds
    is_flat = integrator.resolution.is_flat
    has_doubt = math.isfinite(seeds.doubt)
    return {
        "steps": integrator.clock.steps,
        "rejected": integrator.clock.rejected,
        "tail": max(integrator.resolution.worst_tails),
        "flat_axes": np.array(is_flat, int) if any(is_flat) else None,
        "unseeded": None if seeds.was_seeded else 1,
        "seed_doubt": np.array([seeds.doubt_began, seeds.doubt]) if has_doubt else None,
        "seed_lost_at": None if math.isnan(seeds.lost_at) else seeds.lost_at,
    }


def extending(
    setup: RunSetup, stepping: StepSettings, start: Start, header: Attributes
) -> Integrator:
    """The integrator at the end of a finished run, with no memory of its last steps."""
    dimensions = start.state.ndim
    clock = Clock(
        h=0.0, t=header["t_end"], field_size=0.0, steps=header["steps"], rejected=header["rejected"]
    )
    integrator = Integrator(setup, stepping, start, clock)
    clock.h = integrator.first_step
    integrator.lookout.mean_watch = MeanWatch(mean_seen_at=clock.t, mean_growth=0.0)
    integrator.resolution.worst_tails = [header["tail"]] * dimensions
    seeds = integrator.seeds
    seeds.last_look = clock.t
    seeds.lost_at = header.get("seed_lost_at", math.nan)
    seeds.doubt_began, seeds.doubt = header.get("seed_doubt", (math.nan, -math.inf))
    # A seed may have decayed below the rounding of the snapshot, which then only looks flat. So
    # the header decides; but of an older run that had no noise, only the snapshot can tell.
    if not is_older_format(header) or header["noise"]:
        seeds.was_seeded = "unseeded" not in header
        integrator.keep_flat(np.broadcast_to(header.get("flat_axes", 0), dimensions).tolist())
    integrator.begin()
    return integrator

"""An integrator as plain numbers, and back: whole in a checkpoint, and in brief in a header."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from ..solvers.stepping.step_control import Clock
from ..solvers.stepping.stock import StockScheme
from ..spectral.box import Box
from .integrator import Integrator
from .mean_watch import MeanWatch
from .run_setup import Domain, Start
from .schedule import Stepping
from .seeds import SeedWatch

Saved = dict[str, Any]
FIRST_WITH_WATCHES = 3
"""The first format whose header says what the watch on seeds knew."""


def checkpoint_of(integrator: Integrator) -> Saved:
    """All that `restored` needs. Of the fields, it has this rank's parts."""
    clock = vars(integrator.clock).copy()
    resolution = integrator.resolution
    history = [([state], t, 0.0) for t, state in clock.pop("earlier")]
    history += getattr(integrator.stepper, "history", ())
    return {
        **clock,
        **vars(integrator.seeds),
        **vars(integrator.mean_watch),
        "field": integrator.state,
        "worst_tails": resolution.worst_tails,
        "needed_modes": resolution.needed_modes,
        "flat_axes": np.array(resolution.is_flat, int),
        "has_gaps": resolution.has_gaps,
        "limits": np.array([resolution.grace, integrator.ceiling]),
        "further_fields": integrator.further.present,
        "earlier_fields": [state for states, _, _ in history for state in states],
        "earlier_steps": np.array([(t, h) for _, t, h in history]),
    }


def restored(domain: Domain, stepping: Stepping, box: Box, saved: Saved) -> Integrator:
    """What a checkpoint of an older format lacks starts as it would in a new run."""
    clock = Clock(**_fields_of(Clock, saved))
    further = domain.declared_fields(box)
    if saved["further_fields"]:
        further.present = saved["further_fields"]
    integrator = Integrator(domain, stepping, Start(box, saved["field"], further), clock)
    integrator.seeds = SeedWatch(**_fields_of(SeedWatch, saved))
    integrator.mean_watch = MeanWatch(**{"mean_seen_at": clock.t, **_fields_of(MeanWatch, saved)})
    resolution = integrator.resolution
    resolution.worst_tails = saved["worst_tails"].tolist()
    resolution.needed_modes = saved["needed_modes"]
    resolution.has_gaps = bool(saved.get("has_gaps"))
    resolution.grace, integrator.ceiling = saved["limits"]
    if "flat_axes" in saved:
        integrator.keep_flat(saved["flat_axes"])
    _recall_earlier_states(integrator, saved)
    return integrator


def _recall_earlier_states(integrator: Integrator, saved: Saved) -> None:
    fields = iter(saved["earlier_fields"])
    for t, h in saved["earlier_steps"]:
        field = next(fields)
        if isinstance(integrator.stepper, StockScheme):
            others = integrator.further.present
            if saved["further_fields"]:
                others = [next(fields) for _ in others]
            integrator.stepper.remember([field, *others], t, h)
        else:
            integrator.clock.earlier += ((float(t), field),)


def _fields_of(kind: type, saved: Saved) -> Saved:
    names = (field.name for field in dataclasses.fields(kind))
    return {name: saved[name].item() for name in names if name in saved}


def summary_of(integrator: Integrator) -> Saved:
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


def extending(domain: Domain, stepping: Stepping, start: Start, header: Saved) -> Integrator:
    """The integrator at the end of a finished run, with no memory of its last steps.

    A seed may have decayed below the rounding of the snapshot, which then only looks flat.
    """
    counts = {name: header[name] for name in ("steps", "rejected")}
    clock = Clock(h=0.0, t=header["t_end"], field_size=0.0, **counts)
    integrator = Integrator(domain, stepping, start, clock)
    clock.h = integrator.first_step
    integrator.mean_watch = MeanWatch(mean_seen_at=clock.t, mean_growth=0.0)
    integrator.resolution.worst_tails = [header["tail"]] * start.state.ndim
    seeds = integrator.seeds
    seeds.last_look = clock.t
    seeds.lost_at = header.get("seed_lost_at", math.nan)
    seeds.doubt_began, seeds.doubt = header.get("seed_doubt", (math.nan, -math.inf))
    # Of an older run that had no noise, only the snapshot can tell.
    if header["format_version"] >= FIRST_WITH_WATCHES or header["noise"]:
        seeds.was_seeded = "unseeded" not in header
        integrator.keep_flat(np.broadcast_to(header.get("flat_axes", 0), start.state.ndim).tolist())
    integrator.begin()
    return integrator

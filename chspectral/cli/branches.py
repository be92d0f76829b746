"""Following a branch from the command line, whether of waves or of orbits."""

from __future__ import annotations

from collections.abc import Callable

import chspectral as ch

from ..equations.place import SIDE_NAMES, Place
from ..files.hdf5.parameter_names import name_beside
from ..files.hdf5.writing import check_writable
from ..solvers.continuation.parameter_range import varied_name
from .common import model_from, require, take, with_output_note
from .parser import Settings
from .report import Report, wants_progress

INCOMPLETE = 4
"""The exit status when a branch stops short. It is that of a failure to converge."""


class BranchJob:
    """The branch that the settings ask for. They are checked at once, before anything is solved.

    Unlike other results, a branch is saved as it grows.
    """

    def __init__(self, settings: Settings) -> None:
        require(settings, "bounds")
        self._settings = settings
        self._bounds = settings["bounds"]
        model = model_from(settings)
        box = Place(model, (model.L, *take(settings, *SIDE_NAMES).values()))
        self._parameter = varied_name(box, settings.get("parameter", "f0"))
        counted = take(settings, "bloch", "transverse")
        self._tracing: Settings = {"progress": wants_progress(), **counted}
        if settings.get("until_unstable"):
            self._tracing["stop"] = lambda point: point.kind or point.unstable
        self._saving: Settings = {"output": settings.get("out"), **take(settings, "overwrite")}
        if "out" in settings:
            check_writable(settings["out"], **take(settings, "overwrite"))

    def follow(self, start: ch.Wave | ch.Orbit) -> Report:
        """The branch through a wave or an orbit."""
        options = self._tracing | self._saving
        return self._report(
            lambda: ch.continue_branch(start, self._parameter, self._bounds, **options)
        )

    def switch(self, point: ch.Bifurcation) -> Report:
        """The other branch through a bifurcation. It counts what `switch_branch` would."""
        options = take(self._tracing, "progress", "stop") | self._saving
        return self._report(lambda: ch.switch_branch(point, **options))

    def bifurcations(self, wave: ch.Wave, kinds: tuple[str, ...]) -> list[ch.Bifurcation]:
        """Those of some kinds on the wave's branch, which is not saved."""
        # Hopf points are counted along the whole branch, even with --until-unstable.
        options = take(self._tracing, "progress") if "hopf" in kinds else self._tracing
        branch = ch.continue_branch(wave, self._parameter, self._bounds, **options)
        return [point for point in branch.bifurcations if point.kind in kinds]

    def _report(self, trace: Callable[[], ch.Branch | ch.OrbitBranch]) -> Report:
        """On the branch that `trace` gives; after Ctrl-C, on as much of it as there is."""
        try:
            branch = trace()
        except KeyboardInterrupt as interruption:
            if not hasattr(interruption, "branch"):
                raise
            branch = interruption.branch
        data = {
            "parameter": branch.parameter,
            "points": len(branch),
            "ends": branch.ends,
            "complete": branch.complete,
            "stability_to": branch.stability_to,
            "bifurcations": [_facts(point, branch.parameter) for point in branch.bifurcations],
        }
        status = 0 if branch.complete else INCOMPLETE
        return with_output_note(repr(branch), data, self._settings, status)


def _facts(point: ch.Bifurcation | ch.OrbitPoint, parameter: str) -> dict[str, object]:
    facts: dict[str, object] = {"kind": point.kind}
    for name in ("frequency", "bloch", "transverse", "period", "shift"):  # no point has all
        if hasattr(point, name):
            facts[name] = getattr(point, name)
    facts["rms"] = point.rms
    facts["unstable"] = [point.unstable_before, point.unstable_after]
    return {name_beside(parameter, facts): point.place.numbers[parameter], **facts}

"""Following a branch from the command line, whether of waves or of orbits."""

from __future__ import annotations

from collections.abc import Callable

import chspectral as ch

from ..files.hdf5.parameter_names import name_beside
from ..files.hdf5.writing import check_writable
from ..model import parameter_name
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
        self._parameter = parameter_name(model_from(settings), settings.get("parameter", "f0"))
        self._tracing: Settings = {"progress": wants_progress(), **take(settings, "bloch")}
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
        """The other branch through a branch point, or the orbits born at a Hopf point."""
        return self._report(lambda: ch.switch_branch(point, **self._tracing, **self._saving))

    def bifurcations(self, wave: ch.Wave, kind: str) -> list[ch.Bifurcation]:
        """Those of one kind on the wave's branch, which is not saved."""
        # Hopf points are counted along the whole branch, even with --until-unstable.
        options = take(self._tracing, "progress") if kind == "hopf" else self._tracing
        branch = ch.continue_branch(wave, self._parameter, self._bounds, **options)
        return [point for point in branch.bifurcations if point.kind == kind]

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
    for name in ("frequency", "bloch", "period"):  # a wave's point and an orbit's each lack some
        if hasattr(point, name):
            facts[name] = getattr(point, name)
    facts["rms"] = point.rms
    facts["unstable"] = [point.unstable_before, point.unstable_after]
    return {name_beside(parameter, facts): point.model.numbers[parameter], **facts}

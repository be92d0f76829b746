"""The words of a blow-up: what failed, its likely cause, and any doubt that came before it."""

from __future__ import annotations

from ..errors import BlowUpError, ConvergenceError
from ..remedies import message_of
from ..results.profile import Profile
from ..solvers.stepping.step_control import StepFailed
from .run_setup import RunSetup


def blow_up(
    failure: ConvergenceError, setup: RunSetup, t: float, last: Profile | None, doubt: str
) -> BlowUpError:
    """The error for a run whose step from time `t` has failed.

    Args:
        failure: Why the step could not be taken.
        setup: The run's setting.
        t: The time of the last good state.
        last: That state, unless it is too large to gather.
        doubt: What the watch on seeds had to say by then, if anything.
    """
    message = f"the run blew up after t = {t:.6g}: " + message_of(failure)
    if isinstance(failure, StepFailed):  # other failures name their own cause
        message += _likely_cause(setup, t, last)
    if doubt:
        message += f". Before that, {doubt}"
    return BlowUpError(message, last, t)


def _likely_cause(setup: RunSetup, t: float, last: Profile | None) -> str:
    """What no short step can cure: a formula in t that ends, or C at the edge of a domain."""
    ended = setup.insight.undefined_after(t)
    if ended:
        return f", as {ended} has no finite value just after that; switch it off with step()"
    if last is None or not setup.equation.may_alias:  # a polynomial's domain has no edge
        return ""
    return (
        f", with C between {last.values.min():.5g} and {last.values.max():.5g}, which may be "
        "the edge of a formula's domain; if so, weaken the forcing"
    )

"""How a member ended."""

from enum import IntEnum


class Status(IntEnum):
    """Values of the `status` variable. They are stored in files and must never change."""

    OK = 0
    NON_FINITE = 1
    OUT_OF_STEPS = 2
    NOT_CONVERGED = 3
    PENDING = 4
    MODES_UNCERTAIN = 5


ADVICE = {
    Status.NON_FINITE: "blew up and hold NaN; lower `dt` or `tol`",
    Status.OUT_OF_STEPS: "ran out of steps and hold NaN; raise `max_steps` or lower `t_end`",
    Status.NOT_CONVERGED: "did not reach `accuracy`; their error_estimate says how close they came",
    Status.PENDING: "are not computed yet; repeat the run with `resume`",
    Status.MODES_UNCERTAIN: "have modes that were counted but not located; cross-check with `bins`",
}

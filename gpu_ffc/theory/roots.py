"""Count the modes above a line in the Ω plane by the argument principle, then locate each."""

from dataclasses import dataclass

import numpy as np

from gpu_ffc.arrays import Array, ranks_within
from gpu_ffc.theory.dispersion import Dispersion

# Tracing starts from these points across the continuum, and this many on either side of it.
# It halves wherever they are too far apart, so they set only the cost.
_INSIDE = np.cos(np.linspace(0, np.pi, 11))
_OUTSIDE_STEPS = 7
_MOST_OPEN_PIECES = 200_000  # per member; only rounding noise needs more
_MOST_ITERATIONS = 50  # per guess; most are for a double root, where each only halves the error
_MOST_ROOTS = 64  # per member; with more, the search counts as incomplete
# Further lines traced while roots are missing. Eight bisections close in on a root's height to
# 15%, over fifteen decades; this allows for a few roots.
_MOST_LINES = 40
_NARROWEST_BRACKET = 1.002  # a root that escapes a line this close is given up


@dataclass(frozen=True)
class Trace:
    """The dispersion function along a horizontal line, in pieces that are nearly straight."""

    member: Array  # (pieces,) sorted, and left to right within a member
    left: Array  # Ω
    right: Array
    left_value: Array
    right_value: Array

    def windings(self, members: int) -> Array:
        """The number of roots above the line."""
        turns = np.angle(self.right_value * self.left_value.conj())
        return np.rint(np.bincount(self.member, turns, members) / (2 * np.pi)).astype(int)

    def guesses(self, edge: Array) -> tuple[Array, Array]:
        """Starting points for `polish`, as (member, Ω), the most promising first.

        Each piece is extended as a straight line to its zero. The zeros that are closer than
        their neighbours' are kept. `edge` is Re Ω at the end of each member's continuum, where
        the line all but touches it, and NaN elsewhere.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            run = (self.right - self.left) / (self.right_value - self.left_value)
            offset = -(self.left_value + self.right_value) / 2 * run
        distance = np.nan_to_num(np.abs(offset), nan=np.inf)
        fence = np.where(np.diff(self.member) != 0, np.inf, 0)
        nearest = np.isfinite(distance)
        nearest[1:] &= distance[1:] <= distance[:-1] + fence
        nearest[:-1] &= distance[:-1] <= distance[1:] + fence
        member, offset = self.member[nearest], offset[nearest]
        guess = (self.left + self.right)[nearest] / 2 + offset.real + 1j * np.abs(offset.imag)
        # The logarithm at either edge of the continuum looks like a root close by.
        at_edge = (
            np.abs(np.abs(guess.real) - edge[member]) + distance[nearest] < 1e-4 * edge[member]
        )
        order = np.lexsort((distance[nearest], offset.imag <= 0, at_edge, member))
        return member[order], guess[order]


def _first_points(dispersion: Dispersion, members: Array, height: Array) -> tuple[Array, Array]:
    """Re Ω where tracing starts: across the continuum, then outward until the function is 1."""
    edge = np.abs(dispersion.slope[members, None])
    gap = height + dispersion.least_damping
    reach = 6 * dispersion.strength[members, None] + 2 * edge + 2 * gap[members, None]
    start = 0.013 * edge + 1e-6 * reach
    outside = edge + start * (reach / start) ** np.linspace(0, 1, _OUTSIDE_STEPS)
    points = np.hstack([edge * _INSIDE, outside, -outside])
    member, x = np.repeat(members, points.shape[1]), points.ravel()

    wanted = np.isin(dispersion.member, members)
    owner, frequency = dispersion.member[wanted], dispersion.frequency[:, wanted]
    if dispersion.segments:
        # A jump across zero makes a logarithmic spike, too narrow to be met by chance.
        jumper, v = (
            each[np.isin(dispersion.segments.jumps[0], members)]
            for each in dispersion.segments.jumps
        )
        extra_member = np.concatenate([owner, owner, jumper])
        extra = np.concatenate([*frequency[[4, -5]], v * dispersion.slope[jumper]])
    else:  # beams show as separate poles where their spacing exceeds their distance
        spacing = np.abs(np.gradient(frequency, axis=0))
        apart = (spacing > gap[owner]) & (dispersion.weight[:, wanted] != 0)
        extra_member = np.tile(np.broadcast_to(owner, apart.shape)[apart], 2)
        extra = np.concatenate([frequency[apart], (frequency + spacing / 2)[apart]])
    member, x = np.concatenate([member, extra_member]), np.concatenate([x, extra])
    order = np.lexsort((x, member))
    member, x = member[order], x[order]
    distinct = np.concatenate([[True], (np.diff(x) != 0) | (np.diff(member) != 0)])
    return member[distinct], x[distinct]


def _judge_piece(left: Array, middle: Array, right: Array) -> tuple[Array, Array]:
    """Whether the curve through three values stays clear of zero, and whether it is straight.

    Either way its chord turns about zero by the same angle as the curve. The factors are
    empirical margins; the tests compare the resulting counts with dense eigenproblems.
    """
    chord, bulge = right - left, middle - (left + right) / 2
    length = np.abs(chord)
    along = chord.conj() / np.where(length > 0, length, 1)
    start = left * along
    beyond_ends = np.maximum(np.maximum(start.real, -start.real - length), 0)
    clearance = np.where(length > 0, np.hypot(beyond_ends, start.imag), np.abs(left))
    clear = (np.abs(bulge) < 0.12 * clearance) & (length < 4 * clearance)
    # A bulge along the chord is harmless: it saves closing in on every marginal mode.
    straight = (np.abs(bulge) < 0.05 * length) & (np.abs((bulge * along).imag) < 0.25 * clearance)
    return clear, straight


def trace_line(dispersion: Dispersion, members: Array, height: Array) -> Trace:
    """Follow the function of the chosen members along Im Ω = height[member]."""
    member, x = _first_points(dispersion, members, height)
    omega = x + 1j * height[member]
    value = dispersion(member, omega)
    start = np.flatnonzero(np.diff(member) == 0)
    pieces = [member[start], omega[start], omega[start + 1], value[start], value[start + 1]]
    was_straight = np.zeros(start.size, bool)
    finished = []
    while was_straight.size:
        member, left, right, left_value, right_value = pieces
        middle = (left + right) / 2
        value = dispersion(member, middle)
        clear, straight = _judge_piece(left_value, value, right_value)
        # An S-shaped piece looks straight, so its halves must look straight too.
        done = clear | (straight & was_straight) | ~np.isfinite(value)
        done |= (right - left).real < dispersion.resolution[member] / 4
        done |= np.bincount(member)[member] > _MOST_OPEN_PIECES
        first = (member, left, middle, left_value, value)
        second = (member, middle, right, value, right_value)
        halves = [np.concatenate(pair) for pair in zip(first, second, strict=True)]
        done = np.tile(done, 2)
        finished.append([column[done] for column in halves])
        pieces, was_straight = [column[~done] for column in halves], np.tile(straight, 2)[~done]
    columns = [np.concatenate(column) for column in zip(*finished, strict=True)]
    order = np.lexsort((columns[1].real, columns[0]))
    return Trace(*(column[order] for column in columns))


def polish(
    dispersion: Dispersion, member: Array, guess: Array, height: Array, known: Array | None = None
) -> Array:
    """Iterate to a root above the line, steering clear of the known ones; NaN if there is none.

    Each step goes to the zero of the Möbius function through the last three points. Unlike a
    secant, it does not run away where the function levels off at 1.
    """
    floor, precision = height[member], dispersion.resolution[member]
    typical = dispersion.typical_frequency[member]

    def deflated(which: Array, omega: Array) -> Array:
        value = dispersion(member[which], omega)
        for root in () if known is None else known[member[which]].T:
            mirrored = root.conj() + 2j * floor[which]
            value = np.where(np.isnan(root), value, value * (omega - mirrored) / (omega - root))
        return value

    roots = np.full(member.size, np.nan, complex)
    active = np.arange(member.size)
    current = guess.real + 1j * np.maximum(guess.imag, floor + precision)
    nudge = 0.01 * (current.imag - floor) + precision
    points = [current + 1j * nudge, current + nudge, current]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        values = [deflated(active, point) for point in points[:2]]
        for _ in range(_MOST_ITERATIONS):
            (x0, x1, x2), (f0, f1), f2 = points, values, deflated(active, points[2])
            step = f2 * (f1 - f0) / (f1 * (f2 - f0) / (x0 - x2) - f0 * (f2 - f1) / (x1 - x2))
            room = x2.imag - floor[active]
            converged = (np.abs(step) < 0.1 * precision[active]) & (step.imag > -room)
            converged &= np.abs(f2) < 1e-3 + np.abs(f1) / 2
            roots[active[converged]] = (x2 + step)[converged]
            step = step * np.minimum(1, (room + typical[active] / 2) / np.abs(step))
            step = step.real + 1j * np.maximum(step.imag, -0.8 * room)
            going = ~converged & np.isfinite(step) & (room > 1e-3 * precision[active])
            active = active[going]
            if not active.size:
                break
            points, values = [x1[going], x2[going], (x2 + step)[going]], [f1[going], f2[going]]
    return roots


def count_roots(dispersion: Dispersion, members: Array, height: Array) -> Array:
    """How many roots each of the chosen members has above Im Ω = height[member]."""
    if not members.size:
        return np.zeros(0, int)
    return trace_line(dispersion, members, height).windings(len(dispersion))[members]


def _locate(
    dispersion: Dispersion, trace: Trace, height: Array, roots: Array, sought: Array
) -> None:
    """Polish the trace's guesses, and add what they lead to to `roots`."""
    edge = np.where(dispersion.uniform_damping, np.abs(dispersion.slope), np.nan)
    member, guess = trace.guesses(edge)
    ceiling = trace.left.imag[np.searchsorted(trace.member, member)]
    ceiling = ceiling + dispersion.typical_frequency[member] / 2
    guess = guess.real + 1j * np.minimum(guess.imag, ceiling)
    rank, found = ranks_within(member), np.isfinite(roots).sum(axis=1)
    for attempt in range(sought.max() + 3):
        chosen = (rank == attempt) & (found < sought)[member] & (attempt < sought[member] + 3)
        seekers, starts = member[chosen], guess[chosen]
        # A guess that works is tried again: an almost isotropic gas has its roots in pairs.
        while seekers.size:
            root = polish(dispersion, seekers, starts, height, roots)
            seekers, starts = seekers[np.isfinite(root)], starts[np.isfinite(root)]
            roots[seekers, found[seekers]] = root[np.isfinite(root)]
            found[seekers] += 1
            lacking = (found < sought)[seekers]
            seekers, starts = seekers[lacking], starts[lacking]


def find_roots(dispersion: Dispersion, members: Array, height: Array) -> tuple[Array, Array]:
    """The chosen members' roots above the line, padded with NaN, and whether none is missing.

    A root far from the line may escape its guesses. Then its height is bisected, by counting the
    roots above other lines, until one of those passes close to it.
    """
    trace = trace_line(dispersion, members, height)
    expected = trace.windings(len(dispersion))
    sought = np.clip(expected, 0, _MOST_ROOTS)
    roots = np.full((len(dispersion), max(1, sought.max())), complex(np.nan, np.nan))
    found = np.zeros(len(dispersion), int)

    # Heights above the continuum, between which a missing root lies. None is above 2 Σ|w|.
    least = dispersion.least_damping
    widest = np.array([height + least, 2 * dispersion.strength + height + least])
    bracket, line = widest.copy(), height
    for lines in range(_MOST_LINES):
        _locate(dispersion, trace, height, roots, sought)
        before, found = found, np.isfinite(roots).sum(axis=1)
        missing = np.flatnonzero(found < sought)
        if not missing.size:
            break
        if lines:
            lies_above = trace.windings(len(dispersion)) > (roots.imag > line[:, None]).sum(axis=1)
            bracket = np.where([lies_above, ~lies_above], line + least, bracket)
            bracket = np.where(found > before, widest, bracket)
        missing = missing[bracket[1, missing] > _NARROWEST_BRACKET * bracket[0, missing]]
        if not missing.size:
            break
        line = np.sqrt(bracket[0]) * np.sqrt(bracket[1]) - least
        if not lines:  # most roots that escape are fast modes
            line = height + 0.3 * dispersion.typical_frequency
        trace = trace_line(dispersion, missing, line)
    return roots[members], (found == expected)[members]

"""Recompute gpu_ffc/theory/pendulum_level.csv, the damped pendulum's A(ε), to standard output."""

import numpy as np
from scipy.integrate import solve_ivp


def level(epsilon: float) -> float:
    """A = (1 + n(∞))/2 for x′ = y − εx, y′ = nx − εy, n′ = −xy, started on the growing mode."""

    def derivative(_: float, state: np.ndarray) -> list[float]:
        x, y, n = state
        return [y - epsilon * x, n * x - epsilon * y, -x * y]

    seed = 1e-6 * (1 - epsilon)
    duration = 16 / (1 - epsilon) + 14 / min(epsilon, 1 - epsilon)
    solution = solve_ivp(
        derivative, (0, duration), [seed, seed, 1], "DOP853", rtol=1e-11, atol=1e-18
    )
    return float(1 + solution.y[2, -1]) / 2


def main() -> None:
    epsilons = np.arange(1, 400) / 400  # close enough to interpolate linearly to 3e-6
    levels = [level(epsilon) for epsilon in epsilons]
    # A(ε) − A(0) falls as ε², and ε = 0 itself would take for ever.
    weakest = (4 * levels[0] - levels[1]) / 3
    print("# epsilon,level: made by scripts/tabulate_pendulum.py")
    for epsilon, value in [(0, weakest), *zip(epsilons, levels, strict=True), (1, 1)]:
        print(f"{epsilon:g},{value:.8f}")


if __name__ == "__main__":
    main()

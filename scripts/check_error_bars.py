"""Hold automatic resolution to 4000 midpoint bins, on random members of the paper's family.

    python scripts/check_error_bars.py [--members 300] [--seed 0]

alpha is from 0.8 to 1.1 and the damping from 0.5 to 4 times the default. A sixth of the members
lie close to D₀ = 0 and a sixth close to the stability boundary. Takes seconds per member.
"""

import argparse
import sys

import numpy as np
import xarray as xr
from scipy.special import erf

import gpu_ffc as ffc

DAMPING, ACCURACY = 2.5e6, 1e-3


def near_boundary(
    random: np.random.Generator, b: float, alpha: float, damping: float
) -> float | None:
    """An a at which the growth rate is between zero and four default damping rates."""
    a = np.linspace(-0.04, 0.12, 161)
    growth = ffc.stability(ffc.Gaussian(a, b), alpha=alpha, damping=damping, quiet=True)[
        "growth_rate"
    ]
    excess = growth.values - random.uniform(0, 4) * DAMPING
    places = np.flatnonzero(excess[1:] * excess[:-1] < 0)
    if not places.size:
        return None
    i = random.choice(places)
    return float(a[i] + (a[i + 1] - a[i]) * excess[i] / (excess[i] - excess[i + 1]))


def random_members(count: int, seed: int) -> np.ndarray:
    """Rows of a, b, alpha and damping."""
    random = np.random.default_rng(seed)
    members: list[tuple[float, ...]] = []
    while len(members) < count:
        b, alpha, damping = (
            random.uniform(0.1, 1),
            random.uniform(0.8, 1.1),
            DAMPING * 2 ** random.uniform(-1, 2),
        )
        a: float | None = random.uniform(-0.04, 0.12)
        if len(members) % 6 == 0:
            a = 0.05 * np.sqrt(np.pi / 2) * erf(np.sqrt(2) / b) - 0.05 + random.uniform(-2e-3, 2e-3)
        elif len(members) % 6 == 3:
            a = near_boundary(random, b, alpha, damping)
        if a is not None:
            members.append((a, b, alpha, damping))
    return np.array(members)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--members", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    members = random_members(arguments.members, arguments.seed)
    a, b, alpha, damping = (xr.DataArray(column, dims="point") for column in members.T)
    spectrum = ffc.Gaussian(a, b)
    result = ffc.simulate(spectrum, alpha=alpha, damping=damping, samples=2)
    fine = ffc.simulate(
        spectrum, alpha=alpha, damping=damping, samples=2, bins=4000, method="dop853", tol=3e-8
    )

    error = np.abs(result["final_flux_factor"].values - fine["final_flux_factor"].values)
    ok, estimate = result["status"].values == ffc.Status.OK, result["error_estimate"].values
    wrong = ok & ~(error <= ACCURACY)
    print(f"{ok.sum()} of {ok.size} ok; {wrong.sum()} of those off by more than {ACCURACY:g}")
    print(f"largest error of an ok member {error[ok].max():.1e}, median {np.median(error):.1e}")
    print(
        "bins: median {:.0f}, 90% within {:.0f}, most {:.0f}".format(
            *np.percentile(result["bins"], [50, 90, 100])
        )
    )
    for i in np.flatnonzero(~ok | (error > estimate + 1e-5)):
        print(
            f"  a, b, alpha, damping = {members[i].tolist()}: error {error[i]:.1e}, estimate "
            f"{estimate[i]:.1e}"
        )
    return int(wrong.any() or ok.mean() < 0.98)


if __name__ == "__main__":
    sys.exit(main())

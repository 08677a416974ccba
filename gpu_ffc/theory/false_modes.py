"""How dense a grid must be, at each velocity, not to invent collisional modes.

Near v, a grid of spacing s turns each species' integral into the continuum's plus

    ΔIₙ = −(2πi / |κ|) vⁿ w(v) q / (1 − q),    q = exp[2πi (Ω − κv + iΓ) / (|κ| s)].

The dispersion function is linear in this change, so its zeros solve a quadratic. They are the
false modes, and they lie above a line Im Ω = y exactly when a root of that quadratic has
modulus above 1.
"""

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.gas.population import Gas
from gpu_ffc.theory.dispersion import Dispersion

_DENSITIES = 4 * 2 ** (np.arange(28) / 3)  # nodes per unit of v


def needed_density(
    dispersion: Dispersion, members: Array, v: Array, gas: Gas, rate: Array
) -> Array:
    """Nodes per unit of v, as (members, points), that hold false modes to the growth `rate`."""
    slope = np.abs(dispersion.slope[members, None])
    omega = dispersion.slope[members, None] * v + 1j * rate[:, None]
    i0, i1, i2 = dispersion.integrals(np.repeat(members, v.size), omega.ravel()).reshape(
        3, -1, v.size
    )
    sensitivity = (1 - i2) - (1 + i0) * v**2 + 2 * i1 * v
    needed = np.zeros(omega.shape)
    # Each species counts as one group, with the rate of its least damped one.
    weight, weight_bar = gas.weight.sum(axis=1), gas.weight_bar.sum(axis=1)
    rates = gas.damping.min(axis=1), gas.damping_bar.min(axis=1)
    with np.errstate(all="ignore"):  # with no flux there is no continuum, and nothing is needed
        response = 2j * np.pi * sensitivity / (((1 + i0) * (1 - i2) + i1**2) * slope)
        for density in _DENSITIES:
            q, q_bar = (
                np.exp(-2 * np.pi * density * (rate[:, None] + damping) / slope)
                for damping in rates
            )
            half_sum = (q + q_bar + response * (weight * q + weight_bar * q_bar)) / 2
            spread = np.sqrt(half_sum**2 - q * q_bar * (1 + response * gas.eln))
            grows = np.maximum(np.abs(half_sum + spread), np.abs(half_sum - spread)) > 1
            needed[grows] = density * _DENSITIES[1] / _DENSITIES[0]
    return needed

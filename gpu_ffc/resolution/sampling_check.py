"""Whether discrete directions grow as the distribution that they sample does."""

from dataclasses import replace

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.gas.population import Population
from gpu_ffc.spectra.sampling import sampled_continuum
from gpu_ffc.theory.analysis import analyse
from gpu_ffc.theory.modes import Modes

# Growth rates that differ by more than this factor are different modes. The continuum is
# rebuilt from the same few directions, so a smaller difference may be its own error.
_DIFFERENT = 2


def _differs(discrete: Modes, continuum: Modes) -> Array:
    rates = np.maximum([continuum.growth_rate, discrete.growth_rate], 0)
    rates[rates < continuum.resolution] = 0
    return continuum.complete & (rates.max(axis=0) > _DIFFERENT * rates.min(axis=0))


def misrepresents_continuum(population: Population, modes: Modes, bins: int | None) -> Array:
    """Members whose bins or plainly sampled directions have a false mode or miss a true one."""
    if bins:
        return _differs(modes, analyse(population, decaying=False).modes)
    wrong = np.zeros(len(population), bool)
    for members, profiles in sampled_continuum(population.profiles) if population.own_grid else ():
        continuum = analyse(replace(population[members], profiles=profiles), decaying=False)
        wrong[members] = _differs(modes[members], continuum.modes)
    return wrong

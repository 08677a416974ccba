"""Whether discrete directions grow as the distribution that they sample does."""

from dataclasses import replace

import numpy as np

from gpu_ffc.arrays import Array
from gpu_ffc.gas.population import Population
from gpu_ffc.spectra.sampling import sampled_continuum
from gpu_ffc.theory.analysis import analyse
from gpu_ffc.theory.survey import Scope, lacks_axis, survey

# Growth rates that differ by more than this factor are different modes. The continuum is
# rebuilt from the same few directions, so a smaller difference may be its own error.
_DIFFERENT = 2


def _differs(growth_rate: Array, continuum: Population, scope: Scope) -> Array:
    analysis = analyse(continuum, decaying=False)
    found = survey(continuum, analysis, scope)
    rates = np.maximum([found.growth_rate, growth_rate], 0)
    rates[rates < analysis.dispersion.resolution] = 0
    return found.complete & (rates.max(axis=0) > _DIFFERENT * rates.min(axis=0))


def misrepresents_continuum(population: Population, growth_rate: Array, scope: Scope) -> Array:
    """Members whose bins or plainly sampled directions have a false mode or miss a true one."""
    if scope.bins:
        return _differs(growth_rate, population, replace(scope, bins=None))
    wrong = np.zeros(len(population), bool)
    for members, profiles in sampled_continuum(population.profiles) if population.own_grid else ():
        continuum = replace(population[members], profiles=profiles)
        wrong[members] = _differs(growth_rate[members], continuum, scope)
    return wrong & ~lacks_axis(population, scope)

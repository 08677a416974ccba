"""Grids, refinement, error bars and observables: from members to the columns of a result."""

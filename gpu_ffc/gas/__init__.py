"""A batch of members, and their densities and rates at chosen velocities."""

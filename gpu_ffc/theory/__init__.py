"""Linear stability and the pendulum. Needs no backend."""

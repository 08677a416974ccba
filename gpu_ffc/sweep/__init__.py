"""Sweeps: checked, cut into batches, computed and stored."""

"""Backends know beams, and nothing of spectra, units or files."""

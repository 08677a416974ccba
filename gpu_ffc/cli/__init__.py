"""The gpu-ffc command."""

from gpu_ffc.cli.entry import main

__all__ = ["main"]

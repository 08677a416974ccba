"""The layout of a result, its files and its summary."""

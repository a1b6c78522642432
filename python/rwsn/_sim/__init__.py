"""Runs of the core's simulator, their statistics and their tables."""

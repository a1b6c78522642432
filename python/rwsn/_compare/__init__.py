"""Judging policies: exactly, by simulation, and over a grid of networks."""

"""Nodes that users give by their own matrices: the class, its sources, and what follows from it."""

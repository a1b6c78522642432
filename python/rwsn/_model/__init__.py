"""Nodes and networks, their states, and what their rules allow."""

"""Files of node positions: which columns hold what, in which frame, and each node's id."""

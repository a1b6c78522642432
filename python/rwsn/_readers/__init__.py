"""Any table from any file, and node positions from a table. It knows nothing of radio."""

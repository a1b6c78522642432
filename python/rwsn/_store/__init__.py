"""Files that are whole or absent, and the container in which results are saved."""

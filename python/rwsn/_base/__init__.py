"""What every room needs: errors, checks, the machine, progress and text."""

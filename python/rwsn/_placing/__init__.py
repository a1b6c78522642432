"""Where a site's stations should go, and how many it needs."""

"""`rwsn run`: whether a site will keep up, which nodes will starve, and what to do."""

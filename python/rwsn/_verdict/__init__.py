"""`assess` and `rwsn run`: whether a site will keep up, why not, and what to do."""

"""`rwsn paper`: the paper's evaluation, measured on this model. Nothing is tuned toward it."""

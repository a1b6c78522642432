"""What a policy is, and the forms in which the core runs one that is fitted to a network."""

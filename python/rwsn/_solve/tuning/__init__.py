"""The search for a policy's constants. It knows ranges and runs, and no protocol."""

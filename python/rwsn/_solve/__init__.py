"""From a network to a schedule: exact, or planned with a bound."""

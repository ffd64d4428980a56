"""A study, its test units, and the steps that take a unit to its result."""

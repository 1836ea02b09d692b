"""A scenario, run at every combination of some values of its keys."""

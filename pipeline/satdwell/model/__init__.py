"""Frozen data that the stages pass to each other. Times are seconds from the scenario's start."""

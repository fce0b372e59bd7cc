"""Replanning and downlinks."""

"""The search for the smallest constellation that meets a goal."""

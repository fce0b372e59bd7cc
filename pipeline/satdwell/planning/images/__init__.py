"""Strips of areas: their candidates, their value and their search. The satellites' rules are those of all."""

"""Strips and stereo views: their candidates, value and search. The satellites' rules are those of all."""

"""Geometry on the ground, which knows no files: fires from detections, and points from regions."""

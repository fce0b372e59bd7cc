"""Orbits: read from element files, downloaded from CelesTrak, or designed."""

from satdwell.inputs.orbits.celestrak import fetch_celestrak
from satdwell.inputs.orbits.formats import parse_elements
from satdwell.inputs.orbits.tle_writing import format_tle
from satdwell.inputs.orbits.walker import Walker, design_walker

__all__ = ["Walker", "design_walker", "fetch_celestrak", "format_tle", "parse_elements"]

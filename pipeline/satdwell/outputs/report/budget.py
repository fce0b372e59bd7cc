"""How much of each kind of data a plan's report holds, so that it opens quickly and can be mailed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SizeBudget:
    cycles: int = 8_000
    observations: int = 40_000
    track_points: int = 30_000  # besides one for each observation
    outline_points: int = 60_000  # of areas; and as many of footprints, besides the corners
    windows: int = 80_000
    in_view: int = 100_000
    cloud_spells: int = 100_000
    candidates: int = 16_000
    contacts: int = 20_000
    storage_corners: int = 40_000
    battery_corners: int = 40_000  # with the edges of eclipses
    idle_satellites: int = 100
    table_rows: int = 1_000
    requests: int = 5_000

"""Windows -> gaps and responses. A package named `coverage` would hide the function `satdwell.coverage`."""

from satdwell.revisit.fleets import FleetTallies, fleet_groups
from satdwell.revisit.gap_list import Gaps, list_gaps
from satdwell.revisit.gaps import CoverageTally
from satdwell.revisit.passes import ContactFilter, PassFilter, deliveries
from satdwell.revisit.short_windows import ShortWindows

__all__ = [
    "ContactFilter",
    "CoverageTally",
    "FleetTallies",
    "Gaps",
    "PassFilter",
    "ShortWindows",
    "deliveries",
    "fleet_groups",
    "list_gaps",
]

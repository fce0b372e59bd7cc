"""Windows -> gaps and shares. A package named `coverage` would hide the function `satdwell.coverage`."""

from satdwell.revisit.gaps import CoverageTally
from satdwell.revisit.passes import PassFilter

__all__ = ["CoverageTally", "PassFilter"]

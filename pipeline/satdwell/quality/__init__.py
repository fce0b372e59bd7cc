"""Windows -> the quality of each of their seconds. docs/reference/quality.md has the rule."""

from satdwell.quality.factors import with_quality

__all__ = ["with_quality"]

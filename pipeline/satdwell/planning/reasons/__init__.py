"""Why a cycle is not served in full. Each reason is found by lifting one obstacle and trying again."""

from satdwell.planning.reasons.explain import explain

__all__ = ["explain"]

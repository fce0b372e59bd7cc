"""An evolution strategy on the screen: many random designs, of which ever fewer go on to be varied."""

import math
import time
from dataclasses import dataclass

import numpy as np

from satdwell.study.search.screen import Screen
from satdwell.study.search.space import Designs, Space

_STEPS = 150_000_000  # of the screen's work: about a third of a second
_BATCH = 128
_DRAWING = 0.2  # the share of the work that goes into random designs
_MOST_PARENTS, _FEWEST_PARENTS = 48, 2
_STEPS_A_BATCH = 100_000  # what numpy costs around the screen


@dataclass(frozen=True)
class Evolved:
    design: Designs
    score: float
    possible: bool
    screened: int


def evolve(
    screen: Screen,
    space: Space,
    size: int,
    random: np.random.Generator,
    effort: int = 1,
    until: float = math.inf,
) -> Evolved:
    """The best design that `effort` times a fixed amount of work finds. `until` is on the monotonic clock."""
    work = screen.workspace(size)
    parents = space.draw(size, 2, random)
    scores, possible, spent = screen.score(parents, size, work)
    # Where designs are costly, a batch is small enough for many generations to fit.
    batch = int(np.clip(effort * _STEPS / 20 / spent, 4, _BATCH))
    screened, budget = len(parents), effort * max(_STEPS, 20 * spent)
    while spent < budget and scores.min() > 0 and time.monotonic() < until:
        varying = (spent / budget - _DRAWING) / (1 - _DRAWING)
        kept = round(_MOST_PARENTS * (_FEWEST_PARENTS / _MOST_PARENTS) ** max(varying, 0) * batch / _BATCH)
        order = scores.argsort(kind="stable")[: max(kept, _FEWEST_PARENTS)]
        parents, scores, possible = parents[order], scores[order], possible[order]
        if varying < 0:
            children = space.draw(size, batch, random)
            bars = np.full(batch, scores[-1] if len(scores) >= kept else math.inf)
        else:
            origin = np.arange(batch) % len(parents)
            children, bars = space.neighbours(parents[origin], size, random), scores[origin]
        theirs, their_possible, steps = screen.score(children, size, work, bars)
        spent, screened = spent + steps + _STEPS_A_BATCH, screened + batch
        if varying < 0:
            parents, scores = np.concatenate([parents, children]), np.concatenate([scores, theirs])
            possible = np.concatenate([possible, their_possible])
            continue
        # A child replaces only its own parent, so that the lines stay different.
        for child in np.flatnonzero(theirs <= bars).tolist():
            if theirs[child] <= scores[line := origin[child]]:
                parents[line], scores[line], possible[line] = (
                    children[child],
                    theirs[child],
                    their_possible[child],
                )
    best = scores.argmin()
    return Evolved(parents[best], float(scores[best]), bool(possible[best]), screened)

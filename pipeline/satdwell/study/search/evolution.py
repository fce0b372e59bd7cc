"""An evolution strategy on the screen: draw many designs, vary the best, and keep fewer as it goes."""

import math
import time
from dataclasses import dataclass

import numpy as np

from satdwell.study.search.screen.screen import Screen
from satdwell.study.search.space import ANY, Designs, Space

_STEPS = 150_000_000  # of the screen's work: about a third of a second
_BATCH = 128
_DRAWING = 0.2  # the share of the work that goes into random designs
_MOST_PARENTS, _FEWEST_PARENTS = 48, 2
_STEPS_A_BATCH = 100_000  # what numpy costs around the screen
_FEWEST_GENERATIONS = 20


@dataclass(frozen=True)
class Evolved:
    design: Designs
    score: float
    possible: bool
    screened: int


def evolve(
    screen: Screen,
    space: Space,
    random: np.random.Generator,
    effort: float = 1,
    deadline_s: float = math.inf,
    *,
    planes: int = ANY,
    start: Designs | None = None,
) -> Evolved:
    """The best design that `effort` times a fixed amount of work finds.

    `deadline_s` is on the monotonic clock. With a `start`, only that design is varied.
    """
    size, drawing = screen.size, _DRAWING if start is None else 0
    parents = space.draw(size, 2, random, planes) if start is None else np.tile(start, (_FEWEST_PARENTS, 1))
    scores, possible, spent = screen.score(parents)
    # Where designs are costly, a batch is small enough for many generations to fit.
    batch = int(np.clip(effort * _STEPS / _FEWEST_GENERATIONS / spent, 4, _BATCH))
    screened, budget = len(parents), effort * max(_STEPS, _FEWEST_GENERATIONS * spent)
    while spent < budget and scores.min() > 0 and time.monotonic() < deadline_s:
        varying = (spent / budget - drawing) / (1 - drawing)
        kept = round(_MOST_PARENTS * (_FEWEST_PARENTS / _MOST_PARENTS) ** max(varying, 0) * batch / _BATCH)
        order = scores.argsort(kind="stable")[: max(kept, _FEWEST_PARENTS)]
        parents, scores, possible = parents[order], scores[order], possible[order]
        if varying < 0:
            children = space.draw(size, batch, random, planes)
            cutoffs = np.full(batch, scores[-1] if len(scores) >= kept else math.inf)
        else:
            origin = np.arange(batch) % len(parents)
            children, cutoffs = space.neighbours(parents[origin], size, random), scores[origin]
        theirs, their_possible, steps = screen.score(children, cutoffs)
        spent, screened = spent + steps + _STEPS_A_BATCH, screened + batch
        # Better designs cost more, since they are scored on more trials.
        batch = int(np.clip(batch * budget / _FEWEST_GENERATIONS / steps, 4, _BATCH))
        if varying < 0:
            parents, scores = np.concatenate([parents, children]), np.concatenate([scores, theirs])
            possible = np.concatenate([possible, their_possible])
            continue
        # A child replaces only its own parent, so that the lines stay different.
        for child in np.flatnonzero(theirs <= cutoffs).tolist():
            if theirs[child] <= scores[line := origin[child]]:
                parents[line] = children[child]
                scores[line] = theirs[child]
                possible[line] = their_possible[child]
    best = scores.argmin()
    return Evolved(parents[best], float(scores[best]), bool(possible[best]), screened)

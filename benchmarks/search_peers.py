"""Race the search's own evolution against SciPy's differential evolution and CMA-ES, on the same screen.

    python benchmarks/search_peers.py [STUDY:SATELLITES ...] [--seconds 10]

Each method restarts until its CPU time is spent. Printed: how many of its runs ended on a design that the
screen passes, and the lowest score of all, which is 0 for such a design.
"""

import argparse
import time
import warnings

import cma
import numpy as np
from scipy.optimize import differential_evolution
from search import study_of

from satdwell.study.search import space as columns
from satdwell.study.search.context import SearchContext
from satdwell.study.search.evolution import evolve
from satdwell.study.search.screen.screen import Screen, TrialPool
from satdwell.study.search.setup import set_up

AXES = columns.REPEAT


class Race:
    def __init__(self, source, size):
        study = study_of(source, None)
        problem = set_up(study, study.keys.search).problem
        self.screen, self.space, self.size = (
            Screen(TrialPool(SearchContext(problem)), size),
            problem.space,
            size,
        )
        self.patterns = np.array(self.space.patterns(size))
        self.scores(np.zeros((1, AXES)))  # compiles

    def scores(self, points):
        """Of points in the unit cube. Half of the spread's axis is the delta, as in our own draws."""
        points = np.pad(np.clip(points, 0, 1 - 1e-9), [(0, 0), (0, 1)])  # no track repeats
        low, high = self.space._bounds()
        designs = low + (high - low) * points
        planes, train = self.patterns[(points[:, columns.PLANES] * len(self.patterns)).astype(int)].T
        designs[:, columns.PLANES] = planes
        phasings = np.where(train & (planes > 1), self.size, planes)
        designs[:, columns.PHASING] = np.floor(points[:, columns.PHASING] * phasings)
        designs[:, columns.SPREAD] *= 2
        spacing = columns.SPACING
        widest = np.minimum(high[spacing], columns._widest_train_deg(self.size // planes))
        designs[:, spacing] = train * (low[spacing] + (widest - low[spacing]) * points[:, spacing] ** 2)
        return self.screen.score(self.space._possible(designs, self.size))[0]

    def own(self, random, over):
        return evolve(self.screen, self.space, random, int(random.choice([1, 1, 2, 4]))).score

    def scipy(self, random, over):
        return differential_evolution(
            lambda points: self.scores(points.T),
            [(0, 1)] * AXES,
            rng=random,
            callback=lambda intermediate_result: intermediate_result.fun == 0 or over(),
            polish=False,
            updating="deferred",
            vectorized=True,
        ).fun

    def cma(self, random, over):
        options = {"bounds": [0, 1], "popsize": 64, "tolx": 1e-4, "ftarget": 1e-12, "verbose": -9}
        options["seed"] = int(random.integers(1, 2**31))
        strategy = cma.CMAEvolutionStrategy(random.random(AXES), 0.3, options)
        while True:
            points = strategy.ask()
            strategy.tell(points, self.scores(np.array(points)).tolist())
            if strategy.stop() or over():
                return strategy.result.fbest


def run(method, seconds):
    until, random, scores = time.process_time() + seconds, np.random.default_rng(0), []
    while time.process_time() < until:
        scores.append(method(random, lambda: time.process_time() > until))
    return f"{scores.count(0)} of {len(scores)}, lowest {min(scores):.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument(
        "races", nargs="*", metavar="STUDY:SATELLITES", default=["fire-search:16", "ballard-7:7"]
    )
    parser.add_argument("--seconds", type=float, default=10, help="of CPU time, for each method")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for each in options.races:
        source, _, size = each.rpartition(":")
        race = Race(source, int(size))
        methods = {"satdwell": race.own, "differential evolution": race.scipy, "CMA-ES": race.cma}
        results = (f"{name} {run(method, options.seconds)}" for name, method in methods.items())
        print(f"{each}: {'; '.join(results)}", flush=True)


if __name__ == "__main__":
    main()

"""The form in which Python calls the search's screen; and the list of all that can be compiled."""

from collections.abc import Iterator

import numpy as np

from satdwell.compiled import Batch, Form, array
from satdwell.planning.forms import batches
from satdwell.study.search.screen.arrays import CYCLE, ORBITS, TRIAL, ScreenData, WorkArrays
from satdwell.study.search.screen.scores import score_designs


def all_batches() -> list[Batch]:
    """The longest first, so that the cores end together."""
    return [
        *batches(),
        Batch("the search for windows", "satdwell.visibility.forms"),
        Batch("the search for fleets", __name__),
        Batch("quality", "satdwell.quality.off_nadir"),
    ]


def forms() -> Iterator[Form]:
    table = array(dimensions=2)
    data = ScreenData(
        array(TRIAL),
        table,
        table,
        array(CYCLE),
        table,
        array(),
        0,
        0.0,
        0.0,
        False,
        0.0,
        False,
        0,
        0.0,
        array(TRIAL),
        0,
        0.0,
        0.0,
    )
    work = WorkArrays._make(
        [*[table] * 9, array(np.int64), table, array(bool), array(dimensions=3), array(np.int64), table]
    )
    yield Form(score_designs, data, array(ORBITS), array(), work, array(), array(bool))

"""Every form in which Python calls the kernels that find windows."""

from collections.abc import Iterator

import numpy as np

from satdwell.compiled import Form, array
from satdwell.visibility import peaks, pieces, prediction, sorting
from satdwell.visibility.edges import LANES, SEGMENT, SiteRules
from satdwell.visibility.horizons import Horizons
from satdwell.visibility.sites import _round_inward


def forms() -> Iterator[Form]:
    floats, table, cube, ints = array(), array(dimensions=2), array(dimensions=3), array(np.int64)
    yield Form(pieces._fit, floats, floats, cube, table, table, table, cube, floats)
    columns = peaks._Columns(ints, ints, array(np.float32), ints, array(np.float32, 2))
    yield Form(peaks._find_peaks, table, table, table, ints, array(peaks.CLIMBERS), columns)
    yield Form(_round_inward, table, *[array(np.int32)] * 4, ints, ints)
    yield Form(sorting._by_digit, ints, ints, 0, ints, ints, ints)
    scratch = array(np.int64, 2), array(LANES), table, array(SEGMENT), table
    for horizons in (None, Horizons(table, ints)):
        sites = prediction.SiteArrays(SiteRules(table, 0, horizons), table, ints, ints, table)
        yield Form(prediction._predict, table, ints, floats, sites, ints, *scratch)

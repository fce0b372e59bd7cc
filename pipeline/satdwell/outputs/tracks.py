"""Where satellites are."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from satdwell.model.windows import GroundTrack

Track = Callable[[int, NDArray[np.float64]], GroundTrack]

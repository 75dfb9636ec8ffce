"""Numbers as JSON can hold them."""

from typing import Any

import numpy as np

from monitor.geodesy.arrays import Floats

Summary = dict[str, Any]


def plain(values: Floats | float) -> Any:
    """Nested lists, with None for what is infinite or unknown."""
    finite = np.isfinite(values)
    return np.asarray(values if finite.all() else np.where(finite, values, np.array(None))).tolist()

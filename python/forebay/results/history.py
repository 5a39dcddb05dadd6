"""A search's progress as a pandas series."""

from typing import TYPE_CHECKING

import numpy as np

from forebay.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


def history_series(history: Floats) -> "pd.Series[float]":
    import pandas as pd

    spent = pd.Index(history[:, 0].astype(np.int64), name="evaluations")
    return pd.Series(history[:, 1], spent, name="objective", copy=True)

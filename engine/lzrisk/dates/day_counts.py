"""Year fractions, as in the 2006 ISDA Definitions, section 4.16."""

import enum

import numpy as np
from numpy.typing import NDArray

from lzkernels.arrays import Codes, Floats
from lzrisk.dates.months import FIRST_DAY, MONTH_OF, day_of_month


class DayCount(enum.IntEnum):
    ACT_360 = 0
    ACT_365F = 1
    THIRTY_360 = 2
    THIRTY_E_360 = 3
    ACT_ACT = 4


def year_fractions(day_count: NDArray[np.integer] | int, start: Codes, end: Codes) -> Floats:
    kinds = np.broadcast_to(day_count, start.shape)
    fractions = (end - start) / np.where(kinds == DayCount.ACT_360, 360.0, 365.0)

    rows = np.flatnonzero((kinds == DayCount.THIRTY_360) | (kinds == DayCount.THIRTY_E_360))
    first, last = np.minimum(day_of_month(start[rows]) + 1, 30), day_of_month(end[rows]) + 1
    last = np.where(
        (first == 30) | (kinds[rows] == DayCount.THIRTY_E_360), np.minimum(last, 30), last
    )
    fractions[rows] = (30 * (MONTH_OF[end[rows]] - MONTH_OF[start[rows]]) + last - first) / 360.0

    rows = np.flatnonzero(kinds == DayCount.ACT_ACT)
    years = MONTH_OF[end[rows]] // 12 - MONTH_OF[start[rows]] // 12
    fractions[rows] = years + _share_of_year(end[rows]) - _share_of_year(start[rows])
    return np.asarray(fractions)


def _share_of_year(days: Codes) -> Floats:
    january = MONTH_OF[days] // 12 * 12
    return np.asarray((days - FIRST_DAY[january]) / (FIRST_DAY[january + 12] - FIRST_DAY[january]))

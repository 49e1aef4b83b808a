"""Indices and their market conventions, as values."""

import dataclasses
import re
from collections.abc import Mapping

from lzrisk.dates.calendars import Closures, Joint, Roll
from lzrisk.dates.day_counts import DayCount
from lzrisk.errors import suggestion
from lzrisk.names import squeeze


@dataclasses.dataclass(frozen=True)
class Index:
    """A rate, and the standard swap on it. Tenors and frequencies are in months, lags in days."""

    name: str
    currency: str
    tenor: int  # 0 for an overnight rate
    calendar: str
    day_count: DayCount
    frequency: int
    float_frequency: int
    fixed_day_count: DayCount
    fixing_lag: int = 0
    spot_lag: int = 0
    payment_lag: int = 0
    business_day: Roll = Roll.MODIFIED_FOLLOWING
    end_of_month: bool = False
    averaged: bool = False
    lookback: int = 0
    observation_shift: bool = False
    lockout: int = 0
    aliases: tuple[str, ...] = ()

    @property
    def overnight(self) -> bool:
        return self.tenor == 0


@dataclasses.dataclass(frozen=True)
class Conventions:
    indices: tuple[Index, ...] = ()
    calendars: Mapping[str, Closures] = dataclasses.field(default_factory=dict)

    def find_index(self, name: str) -> Index | None:
        """By name or alias, in any case or spacing."""
        key = squeeze(name)
        named = (index for index in self.indices if squeeze(index.name) == key)
        aliased = (index for index in self.indices if key in map(squeeze, index.aliases))
        return next(named, None) or next(aliased, None)

    def index(self, name: str) -> Index:
        if (index := self.find_index(name)) is None:
            raise ValueError(f"is unknown; {suggestion(name, (i.name for i in self.indices))}")
        return index

    def joint(self, names: str) -> Joint:
        """'SOFR+London' is open when both are."""
        known = {squeeze(name): closures for name, closures in self.calendars.items()}
        centres = [name.strip() for name in re.split("[+,&|;]", names)]
        for name in centres:
            if squeeze(name) not in known:
                raise ValueError(f"is unknown; {suggestion(name, self.calendars)}")
        return frozenset(known[squeeze(name)] for name in centres)

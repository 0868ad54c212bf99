"""Age bands, counted in months so that the first year of life can be split."""

import math
import re
from dataclasses import dataclass

from ecdc_model.errors import InputError

MONTHS_PER_YEAR = 12
_LABEL = re.compile(r"(?P<first>\d{1,3})(?P<first_unit>m?)(?:\+|-(?P<last>\d{1,3})(?P<last_unit>m?))")


@dataclass(frozen=True, order=True)
class AgeBand:
    """Ages in months, from ``start`` up to but not including ``stop``. The oldest band stops at infinity.

    A label gives the first and the last completed age, in years unless an ``m`` marks months.

    Example:
        >>> AgeBand.parse("6m-4")
        AgeBand(start=6, stop=60)
        >>> [str(band) for band in (AgeBand(0, 3), AgeBand(0, 12), AgeBand.years(1, 4), AgeBand.years(65))]
        ['0-2m', '0-0', '1-4', '65+']
    """

    start: int
    stop: float = math.inf

    def __post_init__(self) -> None:
        if not 0 <= self.start < self.stop:
            raise InputError(f"an age band cannot run from {self.start} months to {self.stop}")

    @classmethod
    def years(cls, first: int, last: int | None = None) -> "AgeBand":
        """From the completed year ``first`` to ``last``, both included; without ``last``, all older ages."""
        return cls(first * MONTHS_PER_YEAR, math.inf if last is None else (last + 1) * MONTHS_PER_YEAR)

    @classmethod
    def parse(cls, label: str) -> "AgeBand":
        """Read a label such as "0-2m", "6m-4", "1-4" or "65+"."""
        if match := _LABEL.fullmatch(label.strip()):
            start = int(match["first"]) * (1 if match["first_unit"] or match["last_unit"] else MONTHS_PER_YEAR)
            if match["last"] is None:
                return cls(start)
            stop = (int(match["last"]) + 1) * (1 if match["last_unit"] else MONTHS_PER_YEAR)
            if start < stop:
                return cls(start, stop)
        raise InputError(f"{label!r} is not an age band; write one as '0-2m', '6m-4', '5-14' or '65+'")

    def __str__(self) -> str:
        first = f"{self.start}m" if self.start % MONTHS_PER_YEAR else str(self.start // MONTHS_PER_YEAR)
        if self.stop == math.inf:
            return f"{first}+"
        if self.stop % MONTHS_PER_YEAR or (self.start > 0 and self.stop == MONTHS_PER_YEAR):
            return f"{self.start}-{int(self.stop) - 1}m"
        return f"{first}-{int(self.stop) // MONTHS_PER_YEAR - 1}"

    def holds(self, other: "AgeBand") -> bool:
        """Whether every age of ``other`` is in this band."""
        return self.start <= other.start and other.stop <= self.stop

    def overlaps(self, other: "AgeBand") -> bool:
        """Whether some age is in both bands."""
        return self.start < other.stop and other.start < self.stop

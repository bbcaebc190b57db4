"""Which local days are holidays: those of named regions, and single dates."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from tracec.core.arrays import Bools, Ints
from tracec.core.times.calendar import DAY
from tracec.schemas.errors import SettingsError

NESO_REGION = "GB-ENG"
_FIRST_DAY = date(1970, 1, 1)


def holidays_in(clock: Ints, regions: tuple[str, ...], dates: tuple[date, ...]) -> Bools:
    """For each of some rising local times, in seconds since 1970."""
    found = np.zeros(len(clock), bool)
    if regions or dates:
        days = clock // DAY
        for number in dict.fromkeys(days.tolist()):
            day = _FIRST_DAY + timedelta(number)
            if day in dates or any(day in holidays_of(r, day.year) for r in regions):
                found[days == number] = True
    return found


@lru_cache(maxsize=256)
def holidays_of(region: str, year: int) -> frozenset[date]:
    """A region is a country's code, and perhaps a subdivision, in any case: GB-SCT, DE-Augsburg."""
    import holidays

    country, _, part = region.partition("-")
    try:
        calendar = getattr(holidays, country.upper())
        names = (*calendar.subdivisions, *calendar.subdivisions_aliases)
        spelled = {name.casefold(): name for name in names}.get(part.casefold(), part.upper())
        return frozenset(holidays.country_holidays(country.upper(), spelled or None, years=year))
    except (NotImplementedError, AttributeError, TypeError):
        raise SettingsError(
            f"feed.holidays: {region!r} is neither a region, such as US, GB-ENG or DE-BY, "
            "nor a date such as 2026-12-25"
        ) from None

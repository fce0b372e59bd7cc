"""Size limits. They lie well above real use, and turn a slip of the keyboard into a message."""

from satdwell.model.errors import InputError

MAX_HOURS = 366 * 24
MAX_SATELLITES = 100_000
MAX_SITES = 200_000  # tasks, and stations
MAX_PAIRS = 100_000_000  # satellites x sites
MAX_PAIR_DAYS = 1_000_000_000  # satellites x sites x days
MAX_CYCLES = 1_000_000  # over all tasks
MAX_VARIANTS = 10_000
MAX_FILE_BYTES = 500_000_000  # a workbook counts unpacked
MAX_SETTINGS_BYTES = 20_000_000  # a TOML file
MAX_WORKBOOK_CELLS = 20_000_000


def check_limit(place: str, count: float, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{place}: {count:,.0f} {what}, above the limit of {limit:,}. {remedy}")

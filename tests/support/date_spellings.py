"""Ways of writing dates that scripts and files rely on, and what each is read as."""

from spatial_bvs.core.dates.time_axes import axis_dates
from spatial_bvs.core.dates.typed import typed_dates, typed_steps
from spatial_bvs.core.dates.written import find_dates

# Each has three dates.
DATES = [
    "2001,2003,2007",
    "2001; 2003; 2007",
    "2001 2003 2007",
    "['2001', '2003', '2007']",
    "2001-01,2001-02,2001-04",
    "2001-01-17,2001-02-02,2001-02-18",
    "2001-01-17T06:00,2001-01-17T12:00,2001-01-17T18:30",
    "20010117,A2001033,X2001.02.18",
    "17/01/2001,02/02/2001,03/04/2001",
    "01/17/2001,02/02/2001,03/04/2001",
    "17 Jan 2001,2 Feb 2001,18 Feb 2001",
    "Jan 5, 2001, Feb 6, 2001, Mar 7, 2001",
    "1750..1752",
    "1990..2000",
    "1990-1992",
    "1990:1992",
    "2001-11..2002-01",
    "2001-11 to 2002-03",
    "2001-01-31..2001-03-31",
    "2001-01-01..2001-02-02",
    "2001-01-21..2001-02-11",
]
STEPS = ["2013", "2013-04", "2013-04-11,2022-01-25", "2013 and 2022", "2013; 25 Jan 2022"]
# The names of two bands, layers or files.
NAMES = [
    "2001-01-17|2001-02-02",
    "ndvi_20010117|ndvi_20010202",
    "X2001.01.17|X2001.02.02",
    "0_2001_01_17_NDVI|1_2001_02_02_NDVI",
    "17 Jan 2001|2 Feb 2001",
    "January 17, 2001|February 2, 2001",
    "17/01/2001|03/02/2001",
    "01/17/2001|03/02/2001",
    "MOD13Q1.A2001017.h12v04.061.2020045123456|MOD13Q1.A2001033.h12v04.061.2020046101010",
    "NDVI_doy2001017_aid0001|NDVI_doy2001033_aid0001",
    "LC08_L2SP_200031_20140117_20200823_02_T1|LC08_L2SP_200031_20140202_20200824_02_T1",
    "LT52240631988227CUB02|LT52240631988243CUB02",
    "T33UUP_20180117T100319_B04_10m|T33UUP_20180201T100211_B04_10m",
    "2001-01|2001-02",
    "rain_200101|rain_200102",
    "X2001.1|X2001.2",
    "1_2001|2_2001",
    "Jan 2001|Feb 2001",
    "X2001|X2002",
    "cover_1982-2013_2001_v20200101|cover_1982-2013_2002_v20200101",
    "2001.042|2001.958",
    "2001-W05|2001-W06",
    "2001Q1|2001Q2",
]
# Names that count the parts of 2001 and 2002, and how far they count.
COUNTS = [("{}{:03}", 52), ("{}_{:02}", 23), ("{}_{:02}", 46), ("{}_dek{}", 36), ("{}_{:02}", 24)]
# A time axis: its units, its calendar and its values.
AXES = [
    ("days since 1970-01-01", "standard", [11339, 11355.5]),
    ("hours since 1800-1-1 00:00:0.0", "gregorian", [1761936, 1762680]),
    ("hours since 1-1-1 00:00:0.0", "standard", [17531688, 17532432]),
    ("seconds since 2001-01-01T00:00:00Z", "proleptic_gregorian", [0, 86400]),
    ("days since 2001-01-01", "360_day", [59, 360]),
    ("days since 2000-01-01", "noleap", [59, 365]),
    ("months since 1960-01-01", "360", [492.5, 493.5]),
    ("years since 2001-01-01", "standard", [0, 1]),
    ("year", "standard", [2001, 2002]),
    ("year", "standard", [2001.042, 2001.125]),
    ("day as %Y%m%d.%f", "standard", [20010117, 20010202.5]),
]


def date_spellings():
    for text in DATES:
        yield f"DATES={text} gives {_listed(typed_dates(text, 3, 'y'))}"
    for text in STEPS:
        yield f"STEPS={text} gives {_listed(typed_steps(text, True))}"
    for names in NAMES:
        yield f"the names {names} give {_listed(find_dates(names.split('|'), 'y').dates)}"
    for form, last in COUNTS:
        names = [form.format(year, n) for year in (2001, 2002) for n in range(1, last + 1)]
        dates = find_dates(names, "y").dates
        yield f"the names {names[0]} to {names[-1]} give {_listed([*dates[:2], '...', dates[-1]])}"
    for units, calendar, values in AXES:
        dates = axis_dates(values, "time", units, calendar)
        yield f"the times {values} in {units} ({calendar}) give {_listed(dates)}"


def _listed(dates):
    return ", ".join(map(str, dates))

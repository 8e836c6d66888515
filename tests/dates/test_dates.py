"""Dates as products and people write them, and how stacks are matched by them."""

import datetime

import pandas as pd
import pytest
from spatial_bvs.core.dates.date import Date, Period, as_date, in_years
from spatial_bvs.core.dates.timeline import StackDates, match_dates
from spatial_bvs.core.dates.typed import typed_dates, typed_steps
from spatial_bvs.core.dates.written import find_dates
from spatial_bvs.core.errors import InputError
from support.rasters import Log

DAYS = [datetime.date(2003, 12, 19), datetime.date(2004, 3, 5), datetime.date(2005, 1, 1)]


@pytest.mark.parametrize(
    ("form", "length"),
    [
        ("%Y-%m-%d", 10),
        ("ndvi_%Y%m%d", 10),
        ("X%Y.%m.%d", 10),
        ("7_%Y_%m_%d_NDVI", 10),
        ("MOD13Q1.A%Y%j.h12v04.061.2020045123456", 10),
        ("MOD13Q1.061__250m_16_days_NDVI_doy%Y%j_aid0001", 10),
        ("LC08_L2SP_200031_%Y%m%d_20200823_02_T1_SR_B4", 10),
        ("LT5224063%Y%jCUB02_B3", 10),
        ("T33UUP_%Y%m%dT000000_B04_10m", 10),
        ("c_gls_NDVI_%Y%m%d0000_GLOBE_V2.2.1", 10),
        ("ndvi_doy%Y%j000000_aid0001", 10),
        ("%Y_%m_%dT00", 10),
        ("%d/%m/%Y", 10),
        ("%m/%d/%Y", 10),
        ("%d %b %Y", 10),
        ("%B %d, %Y", 10),
        ("rain_%Y_%m", 7),
        ("chirps.v2.0.%Y.%m", 7),
        ("PRISM_ppt_stable_4kmM3_%Y%m_bil", 7),
        ("CHELSA_pr_%m_%Y_V.2.1", 7),
        ("%b %Y", 7),
        ("X%Y", 4),
        ("ndvi_%Y_250m", 4),
        ("cover_1982-2013_%Y_v20200101", 4),
    ],
)
def test_names_give_their_dates(form, length):
    found = find_dates([day.strftime(form) for day in DAYS], "the names").dates
    assert list(map(str, found)) == [day.isoformat()[:length] for day in DAYS]


@pytest.mark.parametrize(
    "names", [["Band 1", "Band 2"], ["2100 nm", "2150 nm"], ["a_2001", "b_2001"]]
)
def test_other_names_give_none(names):
    assert find_dates(names, "the names") is None


@pytest.mark.parametrize(
    ("names", "named"),
    [
        (["n_01-02-2001", "n_01-03-2001"], "n_01-02-2001"),
        (["01022001", "01032001"], "01022001"),
        (["13/01/2001", "01/14/2001"], "13/01/2001"),
        (["01.02.03", "01.03.03"], "01.02.03"),
        (["made20200101_19990101", "made20200102_19990201"], "made20200101_19990101"),
        (["2001-01-01", "2001-02-30", "2001-03-01"], "2001-02-30"),
        (["2001", "2002", "mean"], "mean"),
    ],
)
def test_a_doubtful_date_is_refused_by_name(names, named):
    with pytest.raises(InputError, match=f"'{named}' in the names .*DATES"):
        find_dates(names, "the names")


@pytest.mark.parametrize(
    ("text", "dates"),
    [
        ("2001, 2003;2007,", "2001 2003 2007"),
        ("['2001', '2003', '2007']", "2001 2003 2007"),
        ("\ufeff2001\u201301\r\n2001\u201302\r\n2001\u201304\r\n", "2001-01 2001-02 2001-04"),
        ("20010117 A2001033 2001-02-18", "2001-01-17 2001-02-02 2001-02-18"),
        ("Jan 5, 2001, Feb 6, 2001, Mar 7, 2001", "2001-01-05 2001-02-06 2001-03-07"),
        ("1750..1752", "1750 1751 1752"),
        ("2001-01-31..2001-03-31", "2001-01-31 2001-02-28 2001-03-31"),
        ("1990..2000", "1990 1995 2000"),
        ("1990-1992", "1990 1991 1992"),
        ("2001-11 to 2002-01", "2001-11 2001-12 2002-01"),
        ("2001-01-01..2001-02-02", "2001-01-01 2001-01-17 2001-02-02"),
    ],
)
def test_typed_dates(text, dates):
    assert " ".join(map(str, typed_dates(text, 3, "ndvi"))) == dates


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2001, 2002", "2 dates, and 'ndvi' has 3"),
        ("2001..2004", "equal steps"),
        ("2001.5, 2002.5, 2003.5", "'2001.5'"),
        ("01/02/2001, 01/03/2001, 01/04/2001", "'01/02/2001' in DATES is ambiguous"),
        ("2001-13, 2002-01, 2002-02", "'2001-13'"),
    ],
)
def test_typed_dates_are_refused_with_the_cause(text, words):
    with pytest.raises(InputError, match=words):
        typed_dates(text, 3, "ndvi")


@pytest.mark.parametrize(
    ("last", "count", "second"),
    [("19", 23, "17"), ("27", 46, "09"), ("21", 36, "11"), ("16", 24, "16")],
)
def test_a_typed_range_may_start_again_each_january(last, count, second):
    dates = typed_dates(f"2001-01-01..2003-12-{last}", 3 * count, "ndvi")
    assert list(map(str, dates[count : count + 2])) == ["2002-01-01", f"2002-01-{second}"]


def test_a_model_year_of_360_days_is_one_year():
    times = in_years([Date(2001, 2, 29), Date(2001, 2, 30), Date(2002, 2, 30)])
    assert times[1:] - times[:-1] == pytest.approx([1 / 360, 1])


def months(first, count, day=0):
    return [Date(first + n // 12, n % 12 + 1, day) for n in range(count)]


def days(numbers):
    return [Date(*(DAYS[0] + datetime.timedelta(n)).timetuple()[:3]) for n in numbers]


def matched(response, covariate, lag=0):
    stacks = [StackDates(name, len(each), each) for name, each in zip("yx", (response, covariate))]
    timeline = match_dates(stacks, lag, Log())
    pairs = zip(timeline.dates, timeline.bands(1))
    return {date: [covariate[band] for band in bands] for date, bands in pairs}


def test_a_lag_reaches_before_the_response_and_not_across_a_hole():
    rain = [date for date in months(2000, 36, 16) if date[:2] != (2001, 5)]
    found = matched(months(2001, 12, 1)[::-1], rain, lag=2)
    assert list(found) == [date for date in months(2001, 12, 1) if date.month != 7]
    assert found[Date(2001, 1, 1)] == [Date(2000, 11, 16)]
    assert found[Date(2001, 6, 1)] == [Date(2001, 4, 16)]


def test_a_year_takes_the_mean_of_its_months_if_it_has_them():
    found = matched([Date(year) for year in range(2001, 2009)], months(2001, 75))
    assert found == {Date(year): months(year, 12) for year in range(2001, 2007)}


def test_scenes_take_the_nearest_composite_but_not_another_scene():
    scenes, composites = [1, 18, 50, 67, 130, 163, 400], range(0, 200, 8)
    assert list(matched(days(scenes), days(composites)).values()) == [
        days([n]) for n in (0, 16, 48, 64, 128, 160)
    ]
    assert list(matched(days([*scenes, 19]), days(scenes))) == days(scenes)
    lagged = matched(days(scenes), days(scenes), lag=1)
    assert lagged == {now: [before] for before, now in zip(days(scenes), days(scenes[1:]))}


@pytest.mark.parametrize(
    ("covariate", "words"),
    [
        (StackDates("x", 12, months(1990, 12)), "Only 0 dates.*'x' has 1990-01"),
        (StackDates("x", 13), "'x' has no dates"),
        (StackDates("x", 1), "'x' has 1 band,"),
    ],
)
def test_stacks_that_cannot_be_matched_are_refused(covariate, words):
    with pytest.raises(InputError, match=words):
        match_dates([StackDates("y", 12, months(2001, 12)), covariate], 0, Log())


@pytest.mark.parametrize(
    ("form", "count", "second", "last"),
    [
        ("VHP.P{}{:03}.SM", 52, "2001-01-08", "2002-12-24"),
        ("ndvi_{}_week{}", 20, "2001-01-08", "2002-05-14"),
        ("{}-W{:02}", 52, "2001-01-08", "2002-12-23"),
        ("ndvi_{}_{:02}", 23, "2001-01-17", "2002-12-19"),
        ("ndvi{}{:02}", 24, "2001-01-16", "2002-12-16"),
        ("et_{}_dek{}", 36, "2001-01-11", "2002-12-21"),
        ("{}Q{}", 4, "2001-05", "2002-11"),
        ("prec_{1}_{0}_V.1.0", 12, "2001-02", "2002-12"),
        ("X{}.{}", 12, "2001-02", "2002-12"),
        ("A{}{:03}", 365, "2001-01-02", "2002-12-31"),
    ],
)
def test_a_count_within_the_year_is_read_by_how_far_it_runs(form, count, second, last):
    names = [form.format(year, n) for year in (2001, 2002) for n in range(1, count + 1)]
    dates = find_dates(names, "the names").dates
    assert (str(dates[1]), str(dates[-1]), len(set(dates))) == (second, last, len(names))


@pytest.mark.parametrize(
    ("form", "counts", "starts"),
    [
        ("NDVI_2001{:02}{:02}", (1, 2), [1, 16]),
        ("gimms_2001{:02}{}", "ab", [1, 16]),
        ("et.2001-{:02}-D{}", (1, 2, 3), [1, 11, 21]),
        ("chirps-v2.0.2001.{:02}.{}", (1, 2, 3), [1, 11, 21]),
        ("2001-{:02}-{:02}", (1, 15), [1, 15]),
    ],
)
def test_a_count_within_the_month_is_too(form, counts, starts):
    names = [form.format(month, n) for month in (1, 2, 3) for n in counts]
    assert [date.day for date in find_dates(names, "the names").dates] == starts * 3


@pytest.mark.parametrize(
    ("names", "dates"),
    [
        (["1_2001", "2_2002", "3_2003"], "2001 2002 2003"),
        (["b1_2001", "b2_2001", "b1_2002", "b2_2002"], "2001 2001 2002 2002"),
        (["2001.042", "2001.125", "2001.958"], "2001-01 2001-02 2001-12"),
        (["20140902T103101_20140902T103057", "20141004T1031_20141004T1032"], "2014-09-02 10:31"),
    ],
)
def test_other_numbers_beside_a_year_are_not_months(names, dates):
    assert " ".join(map(str, find_dates(names, "the names").dates)).startswith(dates)


def test_dates_that_bunch_are_warned_of_unless_they_were_typed():
    dates = [Date(2001, month, day) for month in range(1, 13) for day in (1, 2, 3, 4)]
    named, typed = Log(), Log()
    match_dates([StackDates("y", 48, dates, "the band names", is_from_names=True)], 0, named)
    match_dates([StackDates("y", 48, dates, "DATES")], 0, typed)
    assert "first 4 days of a month" in named.warnings[0] and not typed.warnings


def test_declared_periods_take_the_dates_that_lie_in_them():
    ends = days(range(0, 97, 16))
    response = StackDates("y", 6, ends[:-1], "", list(map(Period, ends, ends[1:])))
    daily = StackDates("x", 100, days(range(100)))
    assert match_dates([response, daily], 0, Log()).bands(1)[1] == tuple(range(16, 32))
    assert match_dates([response, daily], 1, Log()).bands(1)[1] == tuple(range(15, 31))


def test_a_year_that_starts_in_october_takes_its_own_months():
    ends = [Date(year, 10, 1) for year in range(2001, 2008)]
    response = StackDates("y", 6, ends[1:], "", list(map(Period, ends, ends[1:])))
    timeline = match_dates([response, StackDates("x", 96, months(2001, 96))], 0, Log())
    assert timeline.bands(1)[0] == tuple(range(9, 21))


def test_a_month_takes_its_days_in_a_calendar_of_360():
    daily = [date._replace(day=day) for date in months(2001, 6) for day in range(1, 31)]
    assert matched(months(2001, 6), daily)[Date(2001, 2)] == daily[30:60]


def test_scenes_of_one_day_are_one_date_and_hours_are_not():
    scenes = [date._replace(minute=600) for date in days(range(6))]
    assert StackDates("y", 7, [*scenes, scenes[2]._replace(minute=601)]).same_dates()[2] == [2, 6]
    hours = [date._replace(minute=360 * n) for date in scenes for n in range(4)]
    assert len(StackDates("y", 24, hours).same_dates()) == 24
    assert matched(days(range(6)), hours)[days([1])[0]] == hours[4:8]
    assert matched(hours, days(range(6)))[hours[4]] == days([1])


@pytest.mark.parametrize(
    ("text", "steps"),
    [
        ("2013", "2013"),
        ('STEPS="2013-04-11, 2022-01-25"', "2013-04-11 2022-01-25"),
        ("2013; 25 Jan 2022", "2013 2022-01-25"),
    ],
)
def test_typed_steps(text, steps):
    assert " ".join(map(str, typed_steps(text, True))) == steps


@pytest.mark.parametrize(
    ("text", "words"),
    [("1990", "from 2001-01 to 2001-12"), ("01/02/2001", "ambiguous.*new level"), ("x", "'x'")],
)
def test_steps_are_refused_with_the_cause(text, words):
    with pytest.raises(InputError, match=words):
        match_dates([StackDates("y", 12, months(2001, 12))], 0, Log(), text)


@pytest.mark.parametrize(
    ("form", "second"),
    [
        ("ndvi_%Y_month%m", "2001-03"),
        ("year%Y_mon_%m", "2001-03"),
        ("RF_%m%Y", "2001-03"),
        ("%Y年%m月", "2001-03"),
        ("%Y年%m月%d日", "2001-03-02"),
        ("ndvi_%Y_day%j", "2001-03-02"),
        ("ndvi_doy%j_%Y", "2001-03-02"),
    ],
)
def test_a_name_may_say_what_its_numbers_count(form, second):
    names = [f"{datetime.date(2001, 1, 1) + datetime.timedelta(60 * n):{form}}" for n in range(9)]
    assert str(find_dates(names, "the names").dates[1]) == second


@pytest.mark.parametrize(
    ("typed", "count", "second"),
    [
        ("2001-01-01..2002-12-19", 46, range(16, 32)),
        ("2001-01-09..2002-12-27", 46, range(24, 40)),
        ("2001-01-01..2002-12-27", 92, range(8, 16)),
        ("2001-01-21..2002-12-21", 70, range(31, 41)),
    ],
    ids=["Terra", "Aqua", "8 days", "thirds of months"],
)
def test_a_composite_takes_the_mean_of_its_days(typed, count, second):
    daily = typed_dates("2001-01-01..2003-12-31", 1095, "x")
    composites = typed_dates(typed, count, "y")
    assert matched(composites, daily)[composites[1]] == [daily[day] for day in second]
    assert matched(composites, daily, lag=3)[composites[1]] == [daily[day - 3] for day in second]


@pytest.mark.parametrize(
    ("response", "is_warned"),
    [
        (months(2001, 24, 1)[::3], True),
        (typed_dates("2001-01-01..2002-12-22", 46, "y"), True),
        (months(2001, 24)[::3], False),
        (months(2001, 24, 1), False),
    ],
    ids=["stamps of quarters", "scenes", "named months", "stamps of months"],
)
def test_a_covariate_whose_dates_mostly_go_unused_is_warned_of(response, is_warned):
    daily, log = typed_dates("2001-01-01..2002-12-31", 730, "x"), Log()
    match_dates([StackDates("y", len(response), response), StackDates("x", 730, daily)], 0, log)
    assert ("far more dates" in " ".join(log.warnings)) == is_warned


@pytest.mark.parametrize(
    ("zone", "first", "advice"),
    [
        ("Europe/Berlin", "2015-01-01", "summer time"),
        ("Europe/London", "2015-01-01", "summer time"),
        ("Asia/Tokyo", "2014-12-31 15:00", "a month early"),
        ("America/Chicago", "2015-01-01 06:00", ""),
        ("UTC", "2015-01-01", ""),
    ],
)
def test_months_that_utc_has_moved_are_put_back_or_warned_of(zone, first, advice):
    moments = pd.date_range("2015-01-01", periods=24, freq="MS", tz=zone).tz_convert("UTC")
    log = Log()
    timeline = match_dates([StackDates("ndvi", 24, [*map(as_date, moments)], "its axis")], 0, log)
    assert str(timeline.dates[0]) == first
    assert len({date[:2] for date in timeline.dates}) == 24
    assert [advice in warning for warning in log.warnings] == [True] * bool(advice)

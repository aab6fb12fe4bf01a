"""Fitting a flood frequency curve to a gauge record, with diagnostics of the record and fit."""

import math
import re
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from withstand.core import units
from withstand.core.errors import Key, refuse
from withstand.core.lazy import lazy_imports
from withstand.core.notes import Notes, counted
from withstand.core.settings import Count, InputPath, Positive, Text, Unit
from withstand.hazards.rainfall.extremes import ANNUAL, CONFIDENCE, DISTRIBUTIONS, Name
from withstand.hazards.rainfall.frequency import RETURN_PERIODS, FloodFrequency, Peaks, fit_peaks
from withstand.hazards.rainfall.gauge_peaks import SEPARATION_DAYS, Series
from withstand.hazards.rainfall.record import USGS_DISCHARGE, Readings, Record, read_discharges

with lazy_imports():
    from scipy import stats

_LEAST_YEARS = 10
_MOST_SHARE_IN_FLOOD = 0.1
_LONGEST_MEAN_HOURS = 366 * 24
_UNITS_IN_NAMES = {"m^3/s": r"m\^?[3³]_?/?s|cumecs?|cms", "cfs": r"cfs|ft\^?[3³]_?/?s"}

_ENOUGH_YEARS = 30
_MOST_TIMES_MEDIAN = 10
_TREND_LEVEL = 0.01
_OUTLIER_LEVEL = 0.1
_COMPARED_YEARS = 500.0
_MOST_DISAGREEMENT = 1.25
_WIDEST_BAND = 3
_WARNED_YEARS = 100
"""Few records pin a rarer flood to within that factor, so beyond it a wide band is only noted."""


def _discharge_unit(unit: str) -> str:
    if not units.same_dimension(unit, "m^3/s"):
        raise ValueError("expected a unit of discharge, such as m^3/s or cfs")
    return unit


class GaugeRecord(Record):
    """A river gauge's record, and the distribution to fit to its floods."""

    file: InputPath
    """A CSV file, a USGS download, a workbook or a Parquet file, of at least 10 years."""
    column: Text = "discharge"
    """The column of discharges, which in a USGS download is found. A blank cell is a gap."""
    unit: Annotated[Unit, AfterValidator(_discharge_unit)]
    """The unit of the discharges and of `threshold`, such as `m^3/s` or `cfs`."""
    distribution: Name = "gev"
    """What is fitted: `pareto` to the peaks over `threshold`, the others to the annual peaks."""
    threshold: Positive | None = None
    """For `pareto`: a discharge that separate floods exceed at least once a year on average."""
    averaged_hours: Annotated[Count, Field(le=_LONGEST_MEAN_HOURS)] | None = None
    """Over how many hours each value is a mean; by default 24 in a daily series, and else 1."""

    @model_validator(mode="after")
    def _threshold_goes_with_pareto(self) -> Self:
        if self.distribution != "pareto" and self.threshold is not None:
            raise ValueError("`threshold` is only for `distribution: pareto`")
        if self.distribution == "pareto" and (self.series != "daily" or self.threshold is None):
            raise ValueError("`distribution: pareto` needs `series: daily` and a `threshold`")
        return self


def fit_gauge(record: GaugeRecord, key: Key, notes: Notes) -> FloodFrequency:
    """Read a record and fit its distribution. Raises `StudyError` if it cannot be used."""
    readings = _in_m3s(read_discharges(record, key, notes), record.unit, key / "unit", notes)
    table = readings.table
    if record.threshold is None:
        peaks = annual = _long_enough(readings.annual_peaks(notes), readings)
    else:
        daily = readings.series(notes)
        annual = _long_enough(daily.annual_maxima(), readings)
        peaks = _over_threshold(daily, record.threshold, record.unit, key / "threshold", notes)
    if readings.dates is None:
        problem = "has no dates, so each row is taken as the peak of another year, unchecked"
        notes.warn(table.name, f"{problem}; name the column of dates with `date`")
    try:
        fitted = fit_peaks(record.distribution, peaks)
    except ValueError as error:
        problem = f"`{record.distribution}` cannot be fitted to the peaks of {table.name}: {error}"
        raise refuse(key / "distribution", f"{problem}; check them, or try another") from None
    distribution = DISTRIBUTIONS[record.distribution]
    how = f"{distribution.label} distribution, fitted by {distribution.method}"
    notes.assume(key, f"floods follow a {how} to {len(annual.dates)} years of {table.name}")
    frequency = FloodFrequency(fitted, annual, _averaged_hours(record, readings, key, notes))
    note_doubts(frequency, key, notes)
    return frequency


def _in_m3s(readings: Readings, unit: str, key: Key, notes: Notes) -> Readings:
    """Convert the discharges, and doubt a unit that their column's name contradicts."""
    column, is_usgs = readings.column, USGS_DISCHARGE.fullmatch(readings.column)
    for named, pattern in _UNITS_IN_NAMES.items():
        is_named = re.search(rf"(?<![a-z])({pattern})(?![a-z])", column)
        if (is_named or (is_usgs and named == "cfs")) and not _is_same(named, unit):
            problem = f"is {unit}, but the column '{column}' seems to be in {named}; read as {unit}"
            if is_usgs and readings.table.find("agency_cd"):  # a download, not a table made of one
                notes.withhold("unit_contradicts_file", key, problem)
            else:
                notes.warn(key, problem)
    return replace(readings, values=readings.values * units.factor(unit, "m^3/s"))


def _is_same(unit: str, second: str) -> bool:
    return math.isclose(units.factor(unit, second), 1)


def _long_enough(annual: Peaks, readings: Readings) -> Peaks:
    if len(annual.dates) >= _LEAST_YEARS:
        return annual
    record, year = readings.record, "year"
    if record.series != "annual":
        year = "complete water year" if record.water_year_start else "complete calendar year"
    problem = f"is too short a record: it has {counted(len(annual.dates), year)}"
    raise refuse(readings.table.name, f"{problem}; a flood frequency needs at least {_LEAST_YEARS}")


def _over_threshold(daily: Series, threshold: float, unit: str, key: Key, notes: Notes) -> Peaks:
    to_m3s = units.factor(unit, "m^3/s")
    peaks = daily.peaks_over(threshold * to_m3s)
    floods = counted(len(peaks.dates), "separate flood")
    text = f"{threshold:g} {unit} is exceeded by {floods} in {peaks.observed_years:.0f} years"
    # Otherwise the flood of one year would lie under the threshold, where the fit says nothing.
    if peaks.per_year < 1:
        tried = np.quantile(daily.values, [0.995, 0.99, 0.98, 0.95, 0.9]) / to_m3s
        rounded = (float(f"{value:.2g}") for value in tried)
        usable = (value for value in rounded if daily.peaks_over(value * to_m3s).per_year >= 1.5)
        hint = f"; try {better:g}" if (better := next(usable, None)) else ""
        raise refuse(key, f"{text}; expected at least one a year{hint}")
    notes.assume(key, f"{text}; a flood ends after {SEPARATION_DAYS} days at or under it")
    if (share := np.mean(daily.values > peaks.threshold_m3s)) > _MOST_SHARE_IN_FLOOD:
        text = f"is exceeded on {share:.0%} of all days, so floods merge and ordinary flows count"
        notes.warn(key, f"{text}; raise it")
    return peaks


def _averaged_hours(record: GaugeRecord, readings: Readings, key: Key, notes: Notes) -> int:
    if record.averaged_hours is not None:
        return record.averaged_hours
    if record.series == "daily" or readings.are_daily_means:
        text = "the values are taken as means of 24 hours, which are lower than the floods' peaks"
        notes.assume(key / "averaged_hours", text)
        return 24
    text = "the values are taken as the floods' peaks; if they are daily means, give 24"
    is_doubtful = re.search("daily|mean", record.column, re.IGNORECASE)
    (notes.warn if is_doubtful else notes.assume)(key / "averaged_hours", text)
    return 1


def note_doubts(frequency: FloodFrequency, key: Key, notes: Notes) -> None:
    if frequency.years < _ENOUGH_YEARS:
        issue = f"the record has only {frequency.years} years"
        notes.warn(key, f"{issue}, so its rare floods are very uncertain; see the confidence band")
    _check_record(frequency, key, notes)
    _check_upper_tail(frequency, key, notes)
    _compare_distributions(frequency, key, notes)
    _check_band(frequency, key, notes)
    if frequency.fitted.name == "log_pearson3":
        _check_low_outlier(frequency, key, notes)


def _named(peaks: Peaks, row: np.intp) -> str:
    date = f" ({peaks.dates[row]})" if peaks.dates[row] else ""
    return f"{_m3s(peaks.discharge_m3s[row])}{date}"


def _m3s(discharge: float) -> str:
    return f"{float(f'{discharge:.4g}'):,g} m³/s"


def _check_record(frequency: FloodFrequency, key: Key, notes: Notes) -> None:
    annual = frequency.annual
    peaks = annual.discharge_m3s
    if zeros := int(np.sum(peaks == 0)):
        issue = f"the peak is zero in {counted(zeros, 'year')}, and is used as it is"
        notes.warn(key, f"{issue}; leave it blank if it was not measured")
    if peaks.max() > _MOST_TIMES_MEDIAN * np.median(peaks):
        issue = f"the largest peak, {_named(annual, peaks.argmax())}, is over ten times the median"
        notes.warn(key, f"{issue}; check that it is a flood, and no slip or code for a gap")
    if not annual.dates[0]:
        return
    trend = stats.kendalltau(np.arange(len(peaks)), peaks)
    if trend.pvalue < _TREND_LEVEL:
        issue = f"the annual peaks {'rise' if trend.statistic > 0 else 'fall'} with time"
        test = f"Mann-Kendall test, p = {trend.pvalue:.1g}"
        notes.warn(key, f"{issue} ({test}), but the fit takes all years to be alike")
    days = annual.dates[np.char.str_len(annual.dates) == len("1987-07-18")]
    apart = np.diff(days.astype("datetime64[D]")).astype(np.int64)
    if frequency.fitted.name != "pareto" and (apart <= SEPARATION_DAYS).any():
        issue = f"the peaks of {' and '.join(days[apart.argmin() :][:2])} may be one flood"
        advice = "in a daily series, let `water_year_start` be a dry month"
        notes.warn(key, f"{issue}, which is counted in both years; {advice}")


def _check_upper_tail(frequency: FloodFrequency, key: Key, notes: Notes) -> None:
    fitted = frequency.fitted
    label, bound = DISTRIBUTIONS[fitted.name].label, fitted.upper_bound_m3s
    top, rarest = fitted.peaks.discharge_m3s.argmax(), frequency.discharge_m3s(RETURN_PERIODS[-1])
    if fitted.peaks.discharge_m3s[top] > rarest:
        text = f"the record has {_named(fitted.peaks, top)}, over the fit's flood of 10,000 years"
        notes.warn(key, f"{text} ({_m3s(rarest)}); check that peak, or try another distribution")
    if np.isfinite(bound):
        text = f"the {label} fit is bounded: it allows no flood over {_m3s(bound)}"
        if bound < 2 * rarest:
            notes.warn(key, f"{text}, so rare floods may be too low; compare `gumbel`")
        else:
            notes.assume(key, text)


def _compare_distributions(frequency: FloodFrequency, key: Key, notes: Notes) -> None:
    chosen = frequency.discharge_m3s(_COMPARED_YEARS)
    for name in (name for name in ANNUAL if name != frequency.fitted.name):
        try:
            rival = float(fit_peaks(name, frequency.annual).discharge_m3s(_COMPARED_YEARS))
        except ValueError as error:
            notes.assume(key, f"`{name}` is left out of the comparison of fits: {error}")
            continue
        if max(chosen / rival, rival / chosen) > _MOST_DISAGREEMENT:
            problem = f"the flood of {_COMPARED_YEARS:g} years is {_m3s(chosen)}"
            notes.warn(key, f"{problem}, but {_m3s(rival)} with `distribution: {name}`")


def _check_band(frequency: FloodFrequency, key: Key, notes: Notes) -> None:
    """Doubt a fit that leaves a flood of 10 to 500 years wide open."""
    for flood in frequency.summary()["quantiles"]:
        years, lower, upper = flood["return_period"], flood["lower_m3s"], flood["upper_m3s"]
        if 10 <= years <= _COMPARED_YEARS and upper > _WIDEST_BAND * lower:
            (notes.warn if years <= _WARNED_YEARS else notes.assume)(
                key / "file",
                f"leaves the flood of {years} years anywhere from {_m3s(lower)} to {_m3s(upper)} "
                f"({CONFIDENCE:.0%} band), more than a factor of {_WIDEST_BAND}; find a longer "
                "record, or compare another `distribution`",
            )
            return


def _check_low_outlier(frequency: FloodFrequency, key: Key, notes: Notes) -> None:
    """Apply Grubbs' one-sided test to the lowest logarithm, at Bulletin 17B's level."""
    count, (mean, deviation, _) = frequency.years, frequency.fitted.parameters
    student = stats.t.isf(_OUTLIER_LEVEL / count, count - 2)
    critical = (count - 1) * student / np.sqrt(count * (count - 2 + student**2))
    if frequency.fitted.sample[0] < mean - critical * deviation:
        lowest = _named(frequency.annual, frequency.annual.discharge_m3s.argmin())
        problem = f"the peak of {lowest} is a low outlier, and is used as it is"
        notes.warn(key, f"{problem}; under a logarithm it bends the rare floods too. Compare `gev`")

"""Statistics without the cube. Sums, counts and the highest few values of each block merge exactly."""

from collections.abc import Iterable, Sequence
from typing import get_args

import numpy as np

from ..arrays import Floats, Integers
from ..compiled import bare, kernel
from .calendar import Block, Calendar, Span, rank_of_percentile
from .statistic import WORST_YEAR, Averaging, Statistic

# Arrays whose last axis is the receptor. Those named ".../top N" merge by keeping the highest N; all others add.
Summary = dict[str, Floats]

BY_GROUP = "by_group"  # [group, emitted pollutant, receptor], with the background last
BY_ROAD_FACTOR = "by_road_factor"  # [road factor, receptor]
NO2_CURVE = f"NO2_mean_{BY_ROAD_FACTOR}"
NODES = "nodes"  # on a map, the cell that each receptor is. It is the same in every block

_MOST_INSERTED = 200  # of the highest values. Any more are found sooner by partitioning


class Summariser:
    """Takes a run's statistics from its blocks."""

    def __init__(self, statistics: Sequence[Statistic], calendar: Calendar, emitted: Sequence[str] = ()) -> None:
        self.statistics, self._years, self._emitted = statistics, calendar.years, emitted
        self._counts = {
            (averaging, year): calendar.valid_values(averaging, year)
            for averaging in get_args(Averaging)
            for year in (None, 0, *calendar.years)  # the period, and each year that a span can have
        }
        self._series: dict[tuple[str, str], tuple[int, list[float]]] = {}  # values to keep, and thresholds
        for statistic in statistics:
            key = (statistic.pollutant, statistic.averaging)
            kept, thresholds = self._series.get(key, (0, []))
            if statistic.reduction == "over":
                thresholds = [*thresholds, statistic.parameter]
            elif statistic.reduction != "mean":
                rank = max(self._rank(statistic, year) for year in (None, *self._years))
                kept = max(kept, min(rank, self._counts[statistic.averaging, None]))
            self._series[key] = (kept, thresholds)

    def bytes_per_receptor(self, hours: int) -> int:
        """About the size of a summary of so many hours."""
        spans = 1 + bool(self._years) * (1 + hours // 8760)
        return sum(
            spans * (16 + 4 * len(thresholds)) + 4 * min(spans * kept, hours)
            for kept, thresholds in self._series.values()
        )

    def _rank(self, statistic: Statistic, year: int | None) -> int:
        if statistic.reduction == "percentile":
            return rank_of_percentile(statistic.parameter, self._counts[statistic.averaging, year])
        return int(statistic.parameter)

    def summarise(self, hourly: dict[str, Floats], block: Block) -> Summary:
        """From each pollutant's [row, receptor] in a block. Pollutants that are absent are passed over."""
        parts = []
        for span in block.spans:
            for (pollutant, averaging), (kept, thresholds) in self._series.items():
                if (values := hourly.get(pollutant)) is not None:
                    series = span_series(values, span, averaging)
                    total, over, top = _scan(series, thresholds, min(kept, len(series)))
                    name = f"{span.year}/{pollutant}/{averaging}"
                    parts.append({f"{name}/sum": total, f"{name}/over": over, f"{name}/top {kept}": top})
        return merge(parts)

    def finish(self, summary: Summary, rounded: bool = False) -> dict[str, Floats]:
        """Each variable by name, from the summary of all blocks. A pollutant without hours has only its means."""
        period = merge({"all/" + name.partition("/")[2]: values} for name, values in summary.items() if "/" in name)
        result = {}
        for statistic in self.statistics:
            if f"all/{statistic.pollutant}/{statistic.averaging}/sum" not in period:
                continue
            result[statistic.name] = self._value(statistic, period, None)
            if self._years:
                by_year = [self._value(statistic, summary, year) for year in self._years]
                result[statistic.name + WORST_YEAR] = np.fmax.reduce(by_year)
        hours = self._counts["hourly", None]
        for index, pollutant in enumerate(self._emitted):
            shares = np.maximum(summary[BY_GROUP][:, index], 0) / hours
            mean = result.setdefault(Statistic(pollutant).name, shares.sum(axis=0))
            # The sums and the hours differ by the trace that is clipped at zero, which is the sources', or by the
            # rounding of a large cube, which is the background's too.
            scaled, exact = (shares, 0.0) if rounded else (shares[:-1], shares[-1])
            total = scaled.sum(axis=0)
            scaled *= np.divide(np.maximum(mean - exact, 0), total, out=np.zeros_like(total), where=total > 0)
            result[f"{pollutant}_mean_{BY_GROUP}"] = shares
        if BY_ROAD_FACTOR in summary:
            result[NO2_CURVE] = summary[BY_ROAD_FACTOR] / hours
        return result

    def with_whole_counts(self, summary: Summary) -> Summary:
        """An interpolated summary, whose counts are made to agree with its highest values and the run's length."""
        settled = dict(summary)
        for name in (name.removesuffix("/over") for name in summary if name.endswith("/over")):
            year, pollutant, averaging = name.split("/")
            kept, thresholds = self._series[pollutant, averaging]
            top = summary[f"{name}/top {kept}"]
            seen = np.array([(top > each).sum(axis=0) for each in thresholds]).reshape(summary[f"{name}/over"].shape)
            counted = np.clip(summary[f"{name}/over"].round(), seen, self._counts[averaging, int(year)])
            settled[f"{name}/over"] = np.where(seen < len(top), seen, counted)
        return settled

    def _value(self, statistic: Statistic, summary: Summary, year: int | None) -> Floats:
        name = f"{year or 'all'}/{statistic.pollutant}/{statistic.averaging}"
        count, rank = self._counts[statistic.averaging, year], self._rank(statistic, year)
        if count == 0 or (statistic.reduction == "rank" and rank > count):
            return np.full_like(summary[f"{name}/sum"], np.nan)
        if statistic.reduction == "mean":
            return summary[f"{name}/sum"] / count
        kept, thresholds = self._series[statistic.pollutant, statistic.averaging]
        if statistic.reduction == "over":
            return summary[f"{name}/over"][thresholds.index(statistic.parameter)]
        return np.sort(summary[f"{name}/top {kept}"], axis=0)[-rank]


def span_series(values: Floats, span: Span, averaging: str) -> Floats:
    """A span's hours or valid days, from its block's [row, receptor]."""
    days = span.days.get(averaging)
    return values[span.rows] if days is None else _daily(values, days.windows, days.starts)


def merge(summaries: Iterable[Summary]) -> Summary:
    """One summary of the same receptors over all these hours."""
    merged: Summary = {}
    for summary in summaries:
        for name, values in summary.items():
            if name not in merged or name == NODES:
                merged[name] = values
            elif kept := name.partition("/top ")[2]:
                merged[name] = np.sort(np.concatenate([merged[name], values]), axis=0)[::-1][: int(kept)].copy()
            else:
                merged[name] = merged[name] + values
    return merged


@kernel
def _daily(values: Floats, windows: Integers, starts: Integers) -> Floats:
    count = values.shape[1]
    days, total = np.zeros((len(starts) - 1, count), np.float32), np.empty(count)
    for day in range(len(days)):
        highest = days[day]
        for window in range(starts[day], starts[day + 1]):
            first, stop = windows[window, 0], windows[window, 1]
            if stop - first == 1:
                line = values[first]
                for receptor in range(count):
                    highest[receptor] = max(highest[receptor], line[receptor])
                continue
            total[:] = 0.0
            for row in range(first, stop):
                line = values[row]
                for receptor in range(count):
                    total[receptor] += line[receptor]
            for receptor in range(count):
                highest[receptor] = max(highest[receptor], np.float32(total[receptor] / (stop - first)))
    return days


def _scan(values: Floats, thresholds: Sequence[float], kept: int) -> tuple[Floats, Integers, Floats]:
    """Of [row, receptor]: each receptor's sum, its counts above the thresholds, and its `kept` highest values."""
    count, inserted = values.shape[1], kept if kept <= _MOST_INSERTED else 0
    total, over = np.zeros(count), np.zeros((len(thresholds), count), np.int32)
    top = np.full((inserted, count), -np.inf, np.float32)
    _add_rows(values, np.array(thresholds, np.float32), total, over, top, np.empty(count, np.float32))
    return total, over, top if inserted == kept else np.partition(values.T.copy(), -kept)[:, -kept:].T.copy()


@bare
def _add_rows(values: Floats, thresholds: Floats, total: Floats, over: Integers, top: Floats, spare: Floats) -> None:
    """`top` is [rank, receptor]. Neighbours are high in the same hours, so few rows have to be sorted into it."""
    count, kept = values.shape[1], len(top)
    for row in range(len(values)):
        line = values[row]
        for receptor in range(count):
            total[receptor] += line[receptor]
        for index in range(len(thresholds)):
            threshold, counts = thresholds[index], over[index]
            for receptor in range(count):
                counts[receptor] += line[receptor] > threshold
        is_high = False
        for receptor in range(count if kept else 0):
            is_high |= line[receptor] > top[kept - 1, receptor]
        if is_high:
            for receptor in range(count):
                spare[receptor] = line[receptor]
            for rank in range(kept):
                for receptor in range(count):
                    held, new = top[rank, receptor], spare[receptor]
                    top[rank, receptor], spare[receptor] = max(held, new), min(held, new)

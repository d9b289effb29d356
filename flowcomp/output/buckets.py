"""A long series squeezed into a fixed number of time buckets, for plotting."""

import numpy as np

from flowcomp.metrology.arrays import Floats


class Buckets:
    """The least, mean and greatest in each bucket, and NaN where nothing was measured."""

    def __init__(self, from_ms: float, to_ms: float, count: int) -> None:
        self._from_ms, self._to_ms = from_ms, max(to_ms, from_ms + 1)
        self.least, self.greatest = np.full((2, count), np.nan)
        self._total, self._weight = np.zeros((2, count))

    def add(
        self,
        time_ms: Floats,
        values: Floats,
        weights: Floats | float = 1.0,
        extremes: tuple[Floats, Floats] | None = None,
    ) -> None:
        """`extremes` go with values that are themselves means."""
        count = self._total.size
        known = (time_ms >= self._from_ms) & (time_ms <= self._to_ms) & np.isfinite(values)
        share = (time_ms[known] - self._from_ms) / (self._to_ms - self._from_ms)
        at = np.minimum(share * count, count - 1).astype(np.intp)
        least, greatest = extremes or (values, values)
        np.fmin.at(self.least, at, least[known])
        np.fmax.at(self.greatest, at, greatest[known])
        weight = np.broadcast_to(weights, values.shape)[known]
        self._total += np.bincount(at, values[known] * weight, count)
        self._weight += np.bincount(at, weight, count)

    @property
    def mean(self) -> Floats:
        return self._total / np.where(self._weight > 0, self._weight, np.nan)

    @property
    def is_empty(self) -> bool:
        return not self._weight.any()

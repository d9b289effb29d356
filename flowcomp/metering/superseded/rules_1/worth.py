"""A row's *worth*: what one unit of the meter's own quantity adds to each total and average.

Whatever passes is booked as an amount times a worth. An average is kept as two sums, of weights
and of weighted values.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np

from flowcomp.metering.conversion.columns import Columns, columns_from
from flowcomp.metering.conversion.factors import weight, weighted
from flowcomp.metering.results import AVERAGED, fault, uncorrected
from flowcomp.metering.settings.run_settings import RunSpec
from flowcomp.metrology.arrays import Floats, Mask


@cache
def _names(quantities: tuple[str, ...], own: str) -> tuple[str, ...]:
    return (
        *quantities,
        *map(fault, quantities),
        uncorrected(own),
        *map(weight, AVERAGED),
        *map(weighted, AVERAGED),
    )


def worth_of(
    spec: RunSpec, factors: Columns, flagged: Mask, values: Mapping[str, Floats]
) -> Columns:
    unknown = np.isnan(factors.table)
    main = np.where(unknown, 0.0, factors.table)
    averaged = columns_from(
        {name: values.get(name, np.nan) for name in AVERAGED}, flagged.size
    ).table
    known = ~np.isnan(averaged)
    parts = (main, main * flagged, [unknown.any(axis=0)], known, np.where(known, averaged, 0.0))
    return Columns(_names(factors.names, spec.meter.quantity), np.concatenate(parts))


def flag_all(spec: RunSpec, booked: Columns, rows: Mask | slice) -> None:
    """Count all that these rows book as having passed while flagged."""
    for name in spec.quantities:
        booked.column(fault(name))[rows] = booked.column(name)[rows]


def split(booked: Columns) -> tuple[Columns, Columns]:
    """The lines that are totals, and those that are the averages' sums."""
    first_sum = booked.names.index(weight(AVERAGED[0]))
    return (
        Columns(booked.names[:first_sum], booked.table[:first_sum]),
        Columns(booked.names[first_sum:], booked.table[first_sum:]),
    )

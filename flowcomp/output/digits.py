"""Whole columns of numbers as text, several times faster than formatting them one by one.

A column becomes a matrix with a row of bytes for each number. Zero bytes may lie anywhere in a
row: they are padding, and are dropped when the lines are joined.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowcomp.metrology.arrays import Floats

Text = NDArray[np.uint8]

_POWERS = 10.0 ** np.arange(23)  # all exact
_SMALLEST_EXPONENT = -4  # as %g has it
_FOUR_DIGITS = (np.arange(10_000)[:, None] // [1000, 100, 10, 1] % 10 + ord("0")).astype(np.uint8)
_TRAILING = np.logical_and.accumulate(_FOUR_DIGITS[:, ::-1] == ord("0"), axis=1)[:, ::-1]
# Each group of four digits as one word, and then the same with trailing zeros blanked.
_WORDS = np.vstack([_FOUR_DIGITS, _FOUR_DIGITS * ~_TRAILING]).view(np.uint32)[:, 0]


def as_text(texts: Sequence[bytes] | NDArray[np.bytes_]) -> Text:
    array: Any = np.ascontiguousarray(texts, dtype=np.bytes_)
    text: Text = array.view(np.uint8).reshape(len(array), -1)
    return text


def _digits(mantissas: Floats, count: int) -> Text:
    groups = -(-count // 4)
    rest = mantissas.astype(np.int64) * 10 ** (4 * groups - count)
    words = np.empty((rest.size, groups), np.uint32)
    blanking = np.full(rest.size, 10_000)
    for group in reversed(range(groups)):
        higher = rest // 10_000
        rest -= higher * 10_000
        words[:, group] = _WORDS.take(rest + blanking)
        blanking *= rest == 0
        rest = higher
    return words.view(np.uint8)[:, :count]


def _with_point(digits: Text, exponent: int) -> Text:
    if exponent < 0:
        start = as_text([b"0." + b"0" * (-exponent - 1)])
        return np.hstack([np.broadcast_to(start, (len(digits), start.size)), digits])
    text = np.zeros((len(digits), digits.shape[1] + 1), np.uint8)
    text[:, : exponent + 1] = digits[:, : exponent + 1] | ord("0")
    if exponent + 1 < digits.shape[1]:
        text[:, exponent + 1] = (digits[:, exponent + 1] != 0) * ord(".")
        text[:, exponent + 2 :] = digits[:, exponent + 1 :]
    return text


def format_column(values: Floats, count: int, exact: bool = False) -> Text:
    """As %g with `count` digits, at most 15. NaN is empty. `exact` adds digits where needed."""
    size = np.abs(values)
    with np.errstate(all="ignore"):
        exponents = np.floor(np.log10(size))
        usual = (exponents >= _SMALLEST_EXPONENT) & (exponents < count)
        exponents = np.where(usual, exponents, 0).astype(np.intp)
        scale = _POWERS.take(count - 1 - exponents)
        mantissas = np.rint(size * scale)
    usual &= (mantissas < _POWERS[count]) & (mantissas >= _POWERS[count - 1])
    if exact:
        usual &= mantissas / scale == size
    usual |= size == 0
    digits = _digits(np.where(usual, mantissas, 0), count)
    low, high = int(exponents.min()), int(exponents.max())
    if low == high and usual.all():
        text = _with_point(digits, low)
    else:
        text = np.zeros((values.size, count + 8), np.uint8)
        for exponent in range(low, high + 1):
            rows = np.flatnonzero(usual & (exponents == exponent))
            part = _with_point(digits[rows], exponent)
            text[rows, : part.shape[1]] = part
        if (rows := np.flatnonzero(~usual & ~np.isnan(values))).size:
            code = b"%r" if exact else b"%%.%dg" % count
            part = as_text([code % number for number in size[rows].tolist()])
            text[rows, : part.shape[1]] = part
    if (negative := values < 0).any():
        text = np.column_stack([(negative * ord("-")).astype(np.uint8), text])
    return text


def join_lines(cells: Sequence[Text | bytes], rows: int) -> bytes:
    """Comma-separated lines. A cell given as bytes is the same on every line."""
    widths = [len(cell) if isinstance(cell, bytes) else cell.shape[1] for cell in cells]
    fixed = [c if isinstance(c, bytes) else bytes(w) for c, w in zip(cells, widths, strict=True)]
    lines = np.tile(np.frombuffer(b",".join(fixed) + b"\n", np.uint8), (rows, 1))
    start = 0
    for cell, width in zip(cells, widths, strict=True):
        if not isinstance(cell, bytes):
            lines[:, start : start + width] = cell
        start += width + 1
    return lines.tobytes().translate(None, b"\0")

"""Turn points or a Python function into a piecewise polynomial, which kernels can evaluate."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyvander

from bimodal_env.numerics.compiler import formula, kernel
from bimodal_env.numerics.elementary import exp
from bimodal_env.numerics.lanes import floats, record

TERMS = 8
MAX_PIECES = 4000
# From `left` to `right` a piece is a polynomial in (x - origin) * stretch, or if `exponential` in the exponential of
# that.
PIECE = record([*floats("left", "right", "origin", "stretch"), ("exponential", "i8"), ("terms", "f8", (TERMS,))])

# A lane holds a copy of its piece, as a column of this many numbers, so that a loop over lanes needs no look-up.
HELD = 5 + TERMS
_LEFT, _RIGHT, _ORIGIN, _STRETCH, _EXPONENTIAL, _FIRST_TERM = range(6)

_RELATIVE_ERROR = 2e-10
# A piece is at least this wide, relative to where it lies. What is still rough there is a kink or a jump.
_NARROWEST = 1e-13
_LARGEST_JUMP = 1e-8
_NODES = (1 - np.cos(np.linspace(0, np.pi, TERMS))) / 2  # they include both ends, so pieces join
_CHECKS = np.r_[(_NODES[1:] + _NODES[:-1]) / 2, 0.31, 0.69]
_TERMS_OF_VALUES = np.linalg.inv(polyvander(2 * _NODES - 1, TERMS - 1)).T
_VALUES_AT_CHECKS = polyvander(2 * _CHECKS - 1, TERMS - 1).T


@formula
def find_piece(pieces: Any, first: int, last: int, guess: int, x: float) -> int:
    """Return the index, from `first` to `last`, of the piece that holds x. It is usually `guess` or a neighbour."""
    if x < pieces[guess].left:
        guess -= 1
    elif x >= pieces[guess].right and guess < last:
        guess += 1
    if pieces[guess].left <= x < pieces[guess].right:
        return guess
    while first < last:
        middle = (first + last + 1) >> 1
        beyond = x >= pieces[middle].left
        first = middle if beyond else first
        last = last if beyond else middle - 1
    return first


@formula
def piece_value(piece: Any, x: float) -> float:
    t = (x - piece.origin) * piece.stretch
    return _polynomial(piece.terms, exp(t) if piece.exponential else t)


@formula
def drop_piece(held: np.ndarray, lane: int) -> None:
    held[_LEFT, lane] = np.nan


@formula
def hold_pieces(pieces: Any, first: Any, last: Any, index: Any, held: np.ndarray, x: np.ndarray, used: int) -> None:
    """Give each lane the piece that its x lies in, among `pieces[first : last + 1]`."""
    for i in range(used):
        if not (held[_LEFT, i] <= x[i]) & (x[i] < held[_RIGHT, i]):
            index[i] = find_piece(pieces, first[i], last[i], index[i], x[i])
            piece = pieces[index[i]]
            held[_LEFT, i], held[_RIGHT, i] = piece.left, piece.right
            held[_EXPONENTIAL, i] = piece.exponential
            held[_ORIGIN, i], held[_STRETCH, i] = piece.origin, piece.stretch
            for k in range(TERMS):
                held[_FIRST_TERM + k, i] = piece.terms[k]


@formula
def held_value(held: np.ndarray, lane: int, x: float) -> float:
    t = (x - held[_ORIGIN, lane]) * held[_STRETCH, lane]
    return _polynomial(held[_FIRST_TERM:, lane], exp(t) if held[_EXPONENTIAL, lane] else t)


@formula
def _polynomial(c: np.ndarray, t: float) -> float:
    square = t * t
    low = c[0] + c[1] * t + square * (c[2] + c[3] * t)
    high = c[4] + c[5] * t + square * (c[6] + c[7] * t)
    return low + square * (square * high)


@kernel
def _along(pieces: Any, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values = np.empty(len(points))
    slopes = np.zeros(len(points))
    index = 0
    for i in range(len(points)):
        index = find_piece(pieces, 0, len(pieces) - 1, index, points[i])
        piece = pieces[index]
        values[i] = piece_value(piece, points[i])
        t = (points[i] - piece.origin) * piece.stretch
        t = exp(t) if piece.exponential else t
        for power in range(TERMS - 1, 0, -1):
            slopes[i] = slopes[i] * t + power * piece.terms[power]
        slopes[i] *= piece.stretch * (t if piece.exponential else 1.0)
    return values, slopes


def evaluate(pieces: np.ndarray, x: Any) -> tuple[Any, Any]:
    """Return the curve's value and derivative at a number or an array."""
    values, slopes = _along(pieces, np.clip(np.array(x, float).ravel(), -1e30, 1e30))
    return values.reshape(np.shape(x))[()], slopes.reshape(np.shape(x))[()]


def through_points(xs: Any, ys: Any) -> np.ndarray:
    """Return the monotone cubic of Fritsch and Butland, extended at each end by the line through the last two points.

    Between the inner points it is SciPy's PchipInterpolator, which is too slow to build for thousands of tables.
    """
    pieces = np.zeros(len(xs) + 1, PIECE)
    _join_points(np.array(xs, float), np.array(ys, float), pieces)
    return pieces


@kernel
def _join_points(xs: np.ndarray, ys: np.ndarray, pieces: Any) -> None:
    last = len(xs) - 1
    for k in range(last + 2):
        piece = pieces[k]
        start = max(k - 1, 0)
        piece.left = xs[start] if k else -np.inf
        piece.right = xs[k] if k <= last else np.inf
        piece.origin = xs[start]
        piece.stretch = 1.0
        piece.terms[0], piece.terms[1] = ys[start], _slope_at(xs, ys, start)
        if 0 < k <= last:
            width = xs[k] - xs[start]
            first, second = piece.terms[1], _slope_at(xs, ys, k)
            secant = (ys[k] - ys[start]) / width
            piece.terms[2] = (3 * secant - 2 * first - second) / width
            piece.terms[3] = (first + second - 2 * secant) / width**2


@formula
def _slope_at(xs: np.ndarray, ys: np.ndarray, k: int) -> float:
    """Return the derivative at point k: a weighted harmonic mean of the secants beside it. An end has only one."""
    i, j = max(k - 1, 0), min(k, len(xs) - 2)
    before, after = xs[i + 1] - xs[i], xs[j + 1] - xs[j]
    left, right = (ys[i + 1] - ys[i]) / before, (ys[j + 1] - ys[j]) / after
    if left * right <= 0.0:
        return 0.0
    return 3 * (before + after) / ((2 * after + before) / left + (after + 2 * before) / right)


@kernel
def level_off(pieces: Any, index: int, limit: float) -> None:
    """Turn a straight tail into one that starts at the same slope and approaches `limit`."""
    tail = pieces[index]
    gap = tail.terms[0] - limit
    slope = tail.terms[1]
    tail.exponential = 1
    tail.stretch = slope / gap if gap else 0.0
    tail.terms[0], tail.terms[1] = limit, gap


def tabulate(function: Callable[[np.ndarray], np.ndarray], edges: np.ndarray, floor: float) -> np.ndarray | None:
    """Approximate `function` from the first edge to the last, to ten digits or within `floor`.

    Each interval is halved until a polynomial fits it. The result is None if the function jumps or is too rough.
    """
    spans = np.c_[edges[:-1], edges[1:]]
    smallest = np.diff(edges).min()
    kept_spans, kept_terms = [], []
    while len(spans):
        left = spans[:, :1]
        width = spans[:, 1:] - spans[:, :1]
        sampled = function((left + width * np.r_[_NODES, _CHECKS]).ravel()).reshape(len(spans), -1)
        values, checks = sampled[:, :TERMS], sampled[:, TERMS:]
        terms = (values - values[:, :1]) @ _TERMS_OF_VALUES
        terms[:, 0] += values[:, 0]
        fits = (np.abs(terms @ _VALUES_AT_CHECKS - checks) <= _RELATIVE_ERROR * np.abs(checks) + floor).all(axis=1)
        narrow = ~fits & (width <= _NARROWEST * np.maximum(np.abs(left), 1e-12 * smallest))[:, 0]
        if (np.ptp(sampled[narrow], axis=1) > _LARGEST_JUMP * (1 + np.abs(values[narrow, 0]))).any():
            return None
        terms[narrow] = values[narrow, :1] * (np.arange(TERMS) == 0)
        kept_spans.append(spans[fits | narrow])
        kept_terms.append(terms[fits | narrow])
        low, high = spans[~(fits | narrow)].T
        spans = np.r_[np.c_[low, (low + high) / 2], np.c_[(low + high) / 2, high]]
        if sum(map(len, kept_spans)) + len(spans) > MAX_PIECES:
            return None
    spans = np.concatenate(kept_spans)
    order = np.argsort(spans[:, 0])
    pieces = np.zeros(len(spans) + 2, PIECE)
    inner = pieces[1:-1]
    joints = np.r_[-np.inf, spans[order, 0], edges[-1], np.inf]
    pieces["left"], pieces["right"] = joints[:-1], joints[1:]
    inner["terms"] = np.concatenate(kept_terms)[order]
    inner["origin"] = spans[order].mean(axis=1)
    inner["stretch"] = 2 / np.ptp(spans[order], axis=1)
    pieces["terms"][[0, -1], 0] = function(edges[[0, -1]])  # beyond the edges it is constant
    return pieces

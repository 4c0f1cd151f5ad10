"""Sums of lattice laws by direct arithmetic, which keeps every probability's relative accuracy.

The work is quadratic in the number of points, and is cast as matrix products so that BLAS does it.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from claimframe._core._arrays import Floats

_BLOCK = 128
_STRETCH = 2048
_ROWS = 256  # of a window matrix at a time, 4.5 MB
_LARGE = 1e120


def _windows(sequence: Floats, first: int, rows: int, width: int, stride: int) -> Floats:
    """Return the rows sequence[first + stride × r :][:width], with zeros outside the sequence."""
    padded = np.zeros((rows - 1) * stride + width)
    part = sequence[max(first, 0) : max(first + len(padded), 0)]
    padded[max(-first, 0) :][: len(part)] = part
    return np.ascontiguousarray(sliding_window_view(padded, width)[::stride])


def _toeplitz(piece: Floats) -> Floats:
    """Return the matrix that takes a window of a kernel to a block of its product with a piece."""
    return (
        sliding_window_view(np.pad(piece[::-1], _BLOCK - 1), len(piece) + _BLOCK - 1)[::-1].copy().T
    )


def _add_product(target: Floats, piece: Floats, kernel: Floats) -> None:
    """Add Σ piece[j] × kernel[i − j] to each target[i], for a piece of moderate length."""
    size = len(piece)
    count = min(len(target), len(kernel) + size - 1)
    if count <= 0 or not piece.any():
        return
    width = size + _BLOCK - 1
    toeplitz = _toeplitz(piece)
    for start in range(0, count, _ROWS * _BLOCK):
        length = min(count - start, _ROWS * _BLOCK)
        windows = _windows(kernel, start - size + 1, -(-length // _BLOCK), width, _BLOCK)
        target[start : start + length] += (windows @ toeplitz).ravel()[:length]


def convolve(first: Floats, second: Floats, points: int) -> Floats:
    """Return the first `points` probabilities of the sum of two lattice laws."""
    first, second = sorted((_trimmed(first[:points]), _trimmed(second[:points])), key=len)
    total = np.zeros(points)
    if len(first) < 32:
        product = np.convolve(first, second)[:points]
        total[: len(product)] = product
        return total
    for start in range(0, len(first), _STRETCH):
        _add_product(total[start:], first[start : start + _STRETCH], second)
    return total


def _trimmed(masses: Floats) -> Floats:
    return masses[: len(masses) - int(np.argmax(masses[::-1] != 0))]


def convolution_power(masses: Floats, power: int, points: int) -> Floats:
    """Return the law of the sum of so many copies, by repeated squaring."""
    total: Floats = np.eye(1, points)[0]
    for bit in bin(power)[2:]:
        total = convolve(total, total, points)
        if bit == "1":
            total = convolve(total, masses, points)
        total[np.abs(total) < 1e-300] = 0.0
    return total


def panjer(a: float, b: float, log_start: float, f: Floats, extra: float = 0.0) -> Floats:
    """Return the compound probabilities g for counts with p[k] / p[k − 1] = a + b / k, a ≥ 0.

    The recursion is k (1 − a f[0]) g[k] = extra × k f[k] + Σ (a + b) j f[j] g[k − j]
    + Σ a f[j] (k − j) g[k − j], from log g[0] = `log_start`. A block of it is one triangular
    system; what a finished stretch adds to all later points is one matrix product.

    g is held divided by a running scale, so that it may start far below the smallest float.
    """
    from scipy.linalg.blas import dtrsv

    points = len(f)
    k = np.arange(len(f), dtype=np.float64)
    f = _trimmed(f)
    kernels = [(a + b) * k[: len(f)] * f] + ([a * np.append(0.0, f[1:])] if a else [])
    # Row i holds the kernel at the lags from i + _STRETCH down to i − _BLOCK + 1.
    width = _STRETCH + _BLOCK
    nearby = [_windows(h, 1 - _BLOCK, _BLOCK, width, 1)[:, ::-1].copy() for h in kernels]
    blocks = -(-min(len(f), points - _STRETCH) // _BLOCK)
    far = [_windows(h, 1, max(blocks, 1), width - 1, _BLOCK) for h in kernels]
    within = -nearby[0][:, _STRETCH:]
    g = np.zeros(points)
    pending = np.zeros(points)
    log_scale = 0.0
    halvings = 0
    if extra:
        g[0] = math.exp(log_start)
        pending[: len(f)] = extra * k[: len(f)] * f
    else:
        g[0] = 1.0
        log_scale = log_start

    done = 1
    for first in range(0, points, _STRETCH):
        last = min(first + _STRETCH, points)
        while done < last:
            size = min(_BLOCK, last - done)
            past = done - first
            here = slice(done, done + size)
            known = slice(first, done)
            right = pending[here] + nearby[0][:size, _STRETCH - past : _STRETCH] @ g[known]
            system = within[:size, :size]
            if a:
                right += nearby[1][:size, _STRETCH - past : _STRETCH] @ (g[known] * k[known])
                system = system - nearby[1][:size, _STRETCH : _STRETCH + size] * k[here]
            system.flat[:: size + 1] = k[here] * (1 - a * f[0])
            solved = dtrsv(system.T, right, trans=1)
            large = np.flatnonzero(~(np.abs(solved) < _LARGE))
            size = int(large[0]) + 1 if len(large) else size
            g[done : done + size] = solved[:size]
            done += size
            if len(large):
                exponent = math.frexp(g[done - 1])[1]
                g[:done] *= 2.0**-exponent
                pending[done:] *= 2.0**-exponent
                g[np.abs(g) < 1e-300] = 0.0
                halvings += exponent
        later = pending[last : last + blocks * _BLOCK]
        for rows, piece in zip(far, (g[first:last], g[first:last] * k[first:last]), strict=False):
            if last < points and piece.any():
                later += (rows[: -(-len(later) // _BLOCK)] @ _toeplitz(piece)).ravel()[: len(later)]
    root = math.exp((log_scale + halvings * math.log(2)) / 2)
    return (g if f.min() < 0 else np.maximum(g, 0.0)) * root * root

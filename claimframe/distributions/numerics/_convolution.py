"""Sums on a lattice by direct arithmetic, which keeps every probability's relative accuracy.

The work is quadratic in the number of points, and is cast as matrix products so that BLAS does it.
Where a Fourier transform is as accurate, Panjer's recursion uses that instead.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from claimframe._core._arrays import Floats

_BLOCK = 128
_STRETCH = 1024
_ROWS = 256  # of a window matrix at a time, 2.4 MB
_LEVEL = 64  # the most by which a level part of a kernel varies, as a factor
_LARGE = 1e120
_TINY = 1e-300  # smaller numbers are dropped, since arithmetic on them is slow


def _windows(sequence: Floats, first: int, rows: int, width: int, stride: int) -> Floats:
    """Return the rows sequence[first + stride × r :][:width], with zeros outside the sequence."""
    padded = np.zeros((rows - 1) * stride + width)
    part = sequence[max(first, 0) : max(first + len(padded), 0)]
    padded[max(-first, 0) :][: len(part)] = part
    return np.ascontiguousarray(sliding_window_view(padded, width)[::stride])


def _toeplitz(piece: Floats, block: int = _BLOCK) -> Floats:
    """Return the matrix that takes a window of a kernel to a block of its product with a piece."""
    zeros = np.zeros(block - 1)
    padded, step = np.concatenate([zeros, piece[::-1], zeros]), zeros.itemsize
    shape = block, len(piece) + block - 1
    return np.ndarray(shape, float, padded, (block - 1) * step, (-step, step)).copy().T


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
        windows = _windows(kernel, start - size + 1, math.ceil(length / _BLOCK), width, _BLOCK)
        target[start : start + length] += (windows @ toeplitz).ravel()[:length]


def convolve(first: Floats, second: Floats, points: int) -> Floats:
    """Return the first `points` probabilities of the sum of two lattice distributions."""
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
    """Return the distribution of the sum of so many copies, by repeated squaring."""
    total: Floats = np.eye(1, points)[0]
    for bit in bin(power)[2:]:
        total = convolve(total, total, points)
        if bit == "1":
            total = convolve(total, masses, points)
        total[np.abs(total) < _TINY] = 0.0
    return total


def panjer(a: float, b: float, log_start: float, f: Floats, extra: float = 0.0) -> Floats:
    """Return the compound probabilities g for counts with p[k] / p[k − 1] = a + b / k, a ≥ 0.

    The recursion is k (1 − a f[0]) g[k] = extra × k f[k] + Σ (a + b) j f[j] g[k − j]
    + Σ a f[j] (k − j) g[k − j], from log g[0] = `log_start`. A block of it is one triangular
    system; what a finished stretch adds to all later points is left to `_FarLags`.

    g is held divided by a running scale, so that it may start far below the smallest float.
    """
    recursion = _Recursion(a, b, _trimmed(f), len(f))
    if extra:
        recursion.g[0] = math.exp(log_start)
        recursion.pending[: len(f)] = extra * recursion.k * f
    else:
        recursion.g[0], recursion.log_scale = 1.0, log_start
    for first in range(0, len(f), _STRETCH):
        last = min(first + _STRETCH, len(f))
        while recursion.done < last:
            recursion.solve_block(first, last)
        recursion.pass_on(first, last)
    return recursion.probabilities()


class _FarLags:
    """What finished stretches add to later ones, through one kernel.

    A transform's rounding is relative to the largest of its terms, and so may swamp a small
    probability. But where the kernel is about level over all the lags between two stretches, every
    sum is about as large as any other, and keeps its digits. That holds in most of a heavy tail.
    At the other distances the terms are multiplied out.
    """

    def __init__(self, kernel: Floats, points: int) -> None:
        stretches = math.ceil(points / _STRETCH)
        distances = max(min(stretches - 1, math.ceil(len(kernel) / _STRETCH)), 1)
        if len(kernel) == points:  # longer lags are never used, and must not spoil the level
            kernel = np.pad(kernel, (0, _STRETCH), mode="edge")
        # Row d holds the lags from a stretch to the one that comes d + 1 later.
        lags = _windows(kernel, 0, distances, 2 * _STRETCH, _STRETCH)
        sizes = lags * np.sign(lags[:, :1])
        is_level = (sizes.min(axis=1) > 0) & (sizes.max(axis=1) <= _LEVEL * sizes.min(axis=1))
        self.level = np.flatnonzero(is_level)
        self.level_spectra = fft.rfft(lags[is_level])
        self.spectra = np.zeros((stretches if len(self.level) else 0, _STRETCH + 1), dtype=complex)

        self.steep = np.flatnonzero(~is_level & lags.any(axis=1))
        # Each stretch is copied once for each point of a block, which only many distances repay.
        self.block = _BLOCK if len(self.steep) > 8 else _BLOCK // 4
        width = _STRETCH + self.block - 1
        windows = sliding_window_view(lags[self.steep, 1:], width, axis=1)
        self.steep_rows = windows[:, :: self.block].reshape(-1, width).copy()

    def pass_on(self, number: int, stretch: Floats, later: Floats) -> None:
        """Add to `later`, which is `(stretch, point)` from the one after this number on."""
        steep = self.steep[self.steep < len(later)]
        if len(steep) and stretch.any():
            rows = self.steep_rows[: len(steep) * (_STRETCH // self.block)]
            later[steep] += (rows @ _toeplitz(stretch, self.block)).reshape(-1, _STRETCH)
        if len(self.level):
            self.spectra[number] = fft.rfft(stretch, 2 * _STRETCH)
            level = self.level[self.level <= number]
            terms = self.spectra[number - level]
            terms *= self.level_spectra[: len(level)]
            later[0] += fft.irfft(terms.sum(axis=0))[_STRETCH:]


class _Recursion:
    """The state of `panjer`. `pending` is what finished stretches add to each later point.

    There is a kernel for each of the recursion's two sums; with a = 0 the second vanishes.
    """

    def __init__(self, a: float, b: float, f: Floats, points: int) -> None:
        from scipy.linalg.blas import dtrsv

        self.dtrsv = dtrsv
        self.a = a
        self.may_be_negative = f.min() < 0
        self.k = np.arange(points, dtype=np.float64)
        self.g = np.zeros(points)
        self.pending = np.zeros(math.ceil(points / _STRETCH) * _STRETCH)
        self.done = 1
        self.log_scale = 0.0
        self.halvings = 0
        kernels = [(a + b) * self.k[: len(f)] * f]
        if a:
            kernels.append(a * np.append(0.0, f[1:]))
        # The kernels at the lags from _STRETCH down to 0.
        self.near = [_windows(h, 0, 1, _STRETCH + 1, 1)[0, ::-1].copy() for h in kernels]
        # Row i holds the kernel at the lags from i down, for the points within a block.
        self.within = [-_windows(h, 1 - _BLOCK, _BLOCK, _BLOCK, 1)[:, ::-1] for h in kernels]
        self.diagonal = self.k * (1 - a * f[0])
        self.far = [_FarLags(h, points) for h in kernels]

    def solve_block(self, first: int, last: int) -> None:
        """Solve for the next points of the stretch, stopping at one that is about to overflow."""
        size = min(_BLOCK, last - self.done)
        here, known = slice(self.done, self.done + size), slice(first, self.done)
        right, system = self.pending[here], self.within[0][:size, :size]
        if self.done > first:
            lags = slice(_STRETCH + 1 - (here.stop - first), _STRETCH)
            right = right + np.correlate(self.near[0][lags], self.g[known])[::-1]
            if self.a:
                right += np.correlate(self.near[1][lags], self.g[known] * self.k[known])[::-1]
        if self.a:
            system = system + self.within[1][:size, :size] * self.k[here]
        np.einsum("ii->i", system)[:] = self.diagonal[here]
        solved = self.dtrsv(system.T, right, trans=1)
        is_large = not np.abs(solved).max() < _LARGE
        if is_large:
            solved = solved[: np.argmin(np.abs(solved) < _LARGE) + 1]
        self.g[self.done : self.done + len(solved)] = solved
        self.done += len(solved)
        if is_large:
            self._rescale()

    def _rescale(self) -> None:
        """Divide by the power of two that brings the last point near 1."""
        exponent = math.frexp(self.g[self.done - 1])[1]
        self.g[: self.done] *= 2.0**-exponent
        self.pending[self.done :] *= 2.0**-exponent
        self.g[np.abs(self.g) < _TINY] = 0.0
        self.halvings += exponent
        for lags in self.far:
            lags.spectra *= 2.0**-exponent
            lags.spectra[np.abs(lags.spectra) < _TINY] = 0.0

    def pass_on(self, first: int, last: int) -> None:
        later = self.pending[first + _STRETCH :].reshape(-1, _STRETCH)
        stretch = self.g[first:last]
        if len(later):
            for lags, piece in zip(self.far, (stretch, stretch * self.k[first:last]), strict=False):
                lags.pass_on(first // _STRETCH, piece, later)

    def probabilities(self) -> Floats:
        g = self.g if self.may_be_negative else np.maximum(self.g, 0.0)
        log_scale = self.log_scale + self.halvings * math.log(2)
        root = math.exp(log_scale / 2)  # the scale itself may underflow
        return g * root * root

"""Fourier sums at angles that lie on no grid.

A matrix product would do, but its threads wait for each other, and on a busy machine that is many
times slower.
"""

import math

import numpy as np

from backtester.pricing.arguments import Array
from backtester.pricing.kernels.compiling import COLUMN, MATRIX, kernel


@kernel(MATRIX, MATRIX, COLUMN)
def real_sums(real: Array, imaginary: Array, angles: Array) -> Array:
    """For each row and angle, the real part of the sum of term n times exp(i * n * angle)."""
    (rows, terms), count = real.shape, len(angles)
    found, work = np.empty((rows, count)), np.empty((3, count))
    cosine, sine, y = work[0], work[1], work[2]
    for k in range(count):
        cosine[k], sine[k] = math.cos(angles[k]), math.sin(angles[k])
    for row in range(rows):
        x = found[row]
        for k in range(count):
            x[k] = y[k] = 0.0
        for n in range(terms - 1, -1, -1):  # Horner's rule.
            a, b = real[row, n], imaginary[row, n]
            for k in range(count):
                turned = x[k] * cosine[k] - y[k] * sine[k]
                y[k] = x[k] * sine[k] + y[k] * cosine[k] + b
                x[k] = turned + a
    return found

"""Random numbers that are a pure function of the seed and of two counters.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC11, 2011). It has no state, so any
rank can draw any number in any order. NumPy has a Philox too, but gives its normal deviates only as
a stream, in which a mode's place would depend on all the modes before it.

One block of 128 bits gives two uniform deviates u and w, and so by Box and Muller's method

    z = √(−log u) exp(2πi (w − ½)),

a complex normal deviate with ⟨|z|²⟩ = 1.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...spectral.native import inner_kernel, kernel

_ROUNDS = 10
_MULTIPLIERS = (np.uint64(0xD2511F53), np.uint64(0xCD9E8D57))
_KEY_STEPS = (np.uint64(0x9E3779B9), np.uint64(0xBB67AE85))
_WORD = np.uint64(32)
_LOW_WORD = np.uint64(0xFFFFFFFF)

_UNIFORM_BITS = 52
"""Of each 64. With one half added they are still exact in a float, and never give 0 or 1."""
_DOUBLINGS = 3
_EXP_SERIES = np.array([1j**n / math.factorial(n) for n in range(14)])
"""That of exp(ix), which is exact to rounding for |x| ≤ π/8. Squaring it thrice covers the circle,
in a fifth of the time that a library's sine and cosine take."""
_COSINE = _EXP_SERIES.real[0::2][::-1].copy()
_SINE = _EXP_SERIES.imag[1::2][::-1].copy()


def normals(seed: int, event: int, places: Array) -> Array:
    """A complex normal deviate for each of the `places`. All three are integers below 2⁶⁴."""
    flat_places = places.reshape(-1)
    radii = np.empty(len(flat_places))
    deviates = np.empty(len(flat_places), complex)
    _draw(np.uint64(seed), np.uint64(event), flat_places, radii, deviates)
    np.log(radii, out=radii)
    np.sqrt(np.negative(radii, out=radii), out=radii)
    deviates *= radii
    return deviates.reshape(places.shape)


@kernel
def _draw(seed: np.uint64, event: np.uint64, places: Array, uniforms: Array, phases: Array) -> None:
    """Fill in each place's u, and its exp(2πi (w − ½))."""
    for j in range(len(places)):
        first, second = philox(seed, places[j], event)
        uniforms[j] = _uniform(first)
        phases[j] = _on_the_circle(2 * math.pi * (_uniform(second) - 0.5))


@inner_kernel
def philox(key: np.uint64, low: np.uint64, high: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The block for the counter (low, high). Each number is two words, the first one lowest."""
    a = low & _LOW_WORD
    b = low >> _WORD
    c = high & _LOW_WORD
    d = high >> _WORD
    first_key = key & _LOW_WORD
    second_key = key >> _WORD
    for _ in range(_ROUNDS):
        of_a = _MULTIPLIERS[0] * (a & _LOW_WORD)
        of_c = _MULTIPLIERS[1] * (c & _LOW_WORD)
        a = (of_c >> _WORD) ^ b ^ first_key
        b = of_c & _LOW_WORD
        c = (of_a >> _WORD) ^ d ^ second_key
        d = of_a & _LOW_WORD
        first_key = (first_key + _KEY_STEPS[0]) & _LOW_WORD
        second_key = (second_key + _KEY_STEPS[1]) & _LOW_WORD
    return a | (b << _WORD), c | (d << _WORD)


@inner_kernel
def _uniform(bits: np.uint64) -> float:
    kept = np.int64(bits >> np.uint64(64 - _UNIFORM_BITS))
    return (kept + 0.5) * 0.5**_UNIFORM_BITS


@inner_kernel
def _on_the_circle(angle: float) -> complex:
    """exp(i × angle), for |angle| ≤ π."""
    x = angle * 0.5**_DOUBLINGS
    cosine = 0.0
    sine_over_x = 0.0
    for n in range(len(_COSINE)):
        cosine = _COSINE[n] + x * x * cosine
        sine_over_x = _SINE[n] + x * x * sine_over_x
    phase = complex(cosine, x * sine_over_x)
    for _ in range(_DOUBLINGS):
        phase *= phase
    return phase

"""Independent replications of scrambled Sobol points, and the interval they give."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
import scipy
from scipy import special

from nhppgp.quadrature._spread import deviation
from nhppgp.quadrature._types import Array, Integers

REPLICATES = 32
MAX_DIMENSION = 21_000
_BITS = 30
_NET_DIMENSION = 32
_CHUNK = 2**19  # coordinates at a time
_KEPT, _FIRST_KEPT = 2**22, 16  # coordinates that are kept at most, and points at least


def digitally_shifted(points: Array, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Sobol points of SciPy's default 30 bits, under random digital shifts that broadcast to them.

    A shifted net is again a net, and each of its points is uniform and strictly inside (0, 1).
    """
    return _cell_centres((points * 2**_BITS).astype(np.int64) ^ rng.integers(2**_BITS, size=shape))


def _cell_centres(digits: Integers) -> Array:
    return np.asarray((digits + 0.5) * 2.0**-_BITS)


class Replications:
    """Sobol sequences, each with a scramble of its own."""

    def __init__(self, dimension: int, seed: int, count: int = REPLICATES) -> None:
        self._seed, self._dimension = seed, max(dimension, 1)
        generators = np.random.default_rng(seed).spawn(count)
        self._engines = [
            scipy.stats.qmc.Sobol(self._dimension, bits=_BITS, rng=rng) for rng in generators
        ]
        self._kept: Array = np.empty((count, 0, self._dimension))

    def points(self, start: int, stop: int, n: int, stream: int = 0) -> Iterator[Array]:
        """Points ``start`` to ``stop``, powers of two, in chunks of shape (replicate, point, n).

        Each ``stream`` has a digital shift of its own, so that the errors of two are uncorrelated.
        """
        shape = len(self._engines), 1, n
        fitting = max(1, _CHUNK // (len(self._engines) * self._dimension))
        size = min(stop - start, 1 << (fitting.bit_length() - 1))
        for first in range(start, stop, size):
            same_for_every_chunk = np.random.default_rng([self._seed, stream])
            yield digitally_shifted(self._block(first, size)[..., :n], same_for_every_chunk, shape)

    def _block(self, first: int, size: int) -> Array:
        """The first points are kept for all streams, since rewinding an engine is slow."""
        stop, kept = first + size, self._kept.shape[1]
        if stop > kept and stop * len(self._engines) * self._dimension > _KEPT:
            return self._drawn(first, size)
        while stop > (kept := self._kept.shape[1]):
            self._kept = np.hstack([self._kept, self._drawn(kept, kept or _FIRST_KEPT)])
        return self._kept[:, first:stop]

    def _drawn(self, first: int, size: int) -> Array:
        for engine in self._engines:
            if engine.num_generated > first:
                engine.reset()
            if skipped := first - engine.num_generated:
                engine.fast_forward(skipped)
        return np.stack([engine.random(size) for engine in self._engines])


@cache
def _directions(bits: int) -> Integers:
    """The digits of the points that span Sobol's first 2^bits: (coordinate, digit, point)."""
    points = scipy.stats.qmc.Sobol(_NET_DIMENSION, bits=_BITS, scramble=False).random_base2(bits)
    spanning = (points[2 ** np.arange(1, bits + 1) - 1] * 2**_BITS).astype(int)  # in Gray's order
    return np.asarray(spanning.T[:, None] >> np.arange(_BITS)[:, None] & 1)


class Net:
    """One scrambled Sobol net of ``size`` points, a power of two, handed out by coordinate.

    Its first 2^k points are again a net, and stay one with their index as a further coordinate.
    Coordinates past the first few dozen are plain random numbers.
    """

    def __init__(self, size: int, seed: Sequence[int]) -> None:
        self.rng, self._shuffler = np.random.default_rng(seed).spawn(2)
        # Matoušek's scramble: each digit flips a random choice of those after it.
        own = 1 << np.arange(_BITS)
        flips = own | self.rng.integers(2**_BITS, size=(_NET_DIMENSION, _BITS)) & own - 1
        directions = _directions(size.bit_length() - 1)
        spanning = np.bitwise_xor.reduce(directions * flips[..., None], axis=1).astype(np.int32)
        self._digits = np.zeros((_NET_DIMENSION, size), dtype=np.int32)
        for k, point in enumerate(spanning.T):
            np.bitwise_xor(self._digits[:, : 2**k], point[:, None], self._digits[:, 2**k : 2 << k])
        self.reshuffle(size)

    def reshuffle(self, size: int) -> None:
        """Shift the digits afresh, and hand out only the first ``size`` points."""
        self._size, self._first = size, 0
        self._shifts = self._shuffler.integers(2**_BITS, size=_NET_DIMENSION, dtype=np.int32)
        self.offset, self.chance = self._shuffler.random(2).tolist()  # two plain uniforms

    def take(self) -> Array:
        """Coordinate 0, after which the others move up by one until the next shuffle."""
        column = self.column(0)
        self._first += 1
        return column

    def column(self, k: int) -> Array:
        k += self._first
        return _cell_centres(self._digits[k, : self._size] ^ self._shifts[k])

    def entries(self, points: Integers, coordinates: Integers) -> Array:
        """One coordinate of each of these points."""
        k = np.minimum(coordinates + self._first, _NET_DIMENSION - 1)
        digits = self._digits.take(k * self._digits.shape[1] + points)
        values = _cell_centres(digits ^ self._shifts.take(k))
        past = np.flatnonzero(k == _NET_DIMENSION - 1)
        values[past] = self.rng.random(len(past))
        return values


def half_width(samples: Array) -> Array:
    """Half of Student's 99% interval for the mean of replicates along the first axis."""
    count = len(samples)
    return np.asarray(special.stdtrit(count - 1, 0.995) * deviation(samples) / count**0.5)

"""The Sylvester equations of ``_transport``, as plain arrays that compiled code can take too."""

from typing import NamedTuple

from nhppgp.quadrature._types import Array, Integers, Mask


class System(NamedTuple):
    """Everything is in the Schur basis. With T the ``triangle``, each member's equation n is

    X (T + dampings[n])^T + speeds[n] (T + tilt) X = in_x @ in_t + gains[n] (M X_before) shape.
    """

    triangle: Array
    speeds: Array
    tilt: float
    dampings: Array
    gains: Array
    shapes: Array
    shape_of: Integers  # negative where the shape is the identity
    multipliers: Array  # M, by member
    complemented: Mask  # the members whose multiplier is M - 1
    drives: Array  # what the last members get from the first
    in_x: Array  # (n, member, degree, rank), for the first equations only
    in_t: Array  # (n, member, rank, degree)
    negligible: float  # the size at which a chain stops, once nothing more flows in
    probes: Array  # applied to each X on the left
    right: Array  # and this on the right

"""The regularised incomplete gamma functions at any precision, in both tails and in logarithms."""

from nhppgp.quadrature._numbers import integer
from nhppgp.quadrature._precision import Real, mp, published, to_mpf, working_digits

_GUARD = 15
_LARGEST = 1e10


def gamma_p(a: Real, y: Real, digits: int = 30) -> Real:
    """P(a, y), the gamma distribution function of shape a and rate 1. P(0, y) = 1.

    Parameters
    ----------
    a, y : number or str
        The shape, from 0 to 1e10, and the point, 0 or more. Both are taken exactly.
    digits : int
        The significant digits.

    Returns
    -------
    mpmath.mpf
        Right to ``digits``, however small it is.

    Raises
    ------
    ValueError
        If an argument is out of its range.

    Examples
    --------
    >>> import mpmath
    >>> mpmath.nstr(ng.quadrature.gamma_p(100, "0.1"), 20)
    '9.7050348771255759431e-259'
    """
    return published(_tails(a, y, digits)[0])


def gamma_q(a: Real, y: Real, digits: int = 30) -> Real:
    """Q(a, y) = 1 - P(a, y).

    Parameters
    ----------
    a, y : number or str
        The shape, from 0 to 1e10, and the point, 0 or more. Both are taken exactly.
    digits : int
        The significant digits.

    Returns
    -------
    mpmath.mpf
        Right to ``digits``, however small it is.

    Raises
    ------
    ValueError
        If an argument is out of its range.

    Examples
    --------
    >>> import mpmath
    >>> mpmath.nstr(ng.quadrature.gamma_q("0.5", 1000), 20)
    '9.0516193865617723622e-437'
    """
    return published(_tails(a, y, digits)[1])


def log_gamma_p(a: Real, y: Real, digits: int = 30) -> Real:
    """log P(a, y).

    Parameters
    ----------
    a, y : number or str
        The shape, from 0 to 1e10, and the point, 0 or more. Both are taken exactly.
    digits : int
        The significant digits.

    Returns
    -------
    mpmath.mpf
        Right to ``digits``, even where P is next to 1.

    Raises
    ------
    ValueError
        If an argument is out of its range.

    Examples
    --------
    >>> import mpmath
    >>> mpmath.nstr(ng.quadrature.log_gamma_p(2, 100), 20)
    '-3.7572767357810443226e-42'
    """
    return _log(*_tails(a, y, digits), digits)


def log_gamma_q(a: Real, y: Real, digits: int = 30) -> Real:
    """log Q(a, y).

    Parameters
    ----------
    a, y : number or str
        The shape, from 0 to 1e10, and the point, 0 or more. Both are taken exactly.
    digits : int
        The significant digits.

    Returns
    -------
    mpmath.mpf
        Right to ``digits``, even where Q is next to 1.

    Raises
    ------
    ValueError
        If an argument is out of its range.

    Examples
    --------
    >>> import mpmath
    >>> mpmath.nstr(ng.quadrature.log_gamma_q(100_000, 120_000), 20)
    '-1772.9105845814190558'
    """
    q, p = _tails(a, y, digits)[::-1]
    return _log(q, p, digits)


def _log(value: Real, complement: Real, digits: int) -> Real:
    with working_digits(int(digits) + _GUARD):
        return published(mp.log1p(-complement) if complement < 0.5 else mp.log(value))


def _tails(a: Real, y: Real, digits: int) -> tuple[Real, Real]:
    """(P, Q). mpmath's gammainc gives up on large shapes, so the expansions are called directly."""
    if (digits := integer("digits", digits)) < 1:
        raise ValueError(f"digits must be a positive whole number, not {digits!r}")
    with working_digits(digits + _GUARD):
        try:
            shape, point = to_mpf(a), to_mpf(y)
            valid = 0 <= shape <= _LARGEST and point >= 0
        except (TypeError, ValueError, AttributeError):
            valid = False
        if not valid:
            raise ValueError(f"need 0 <= a <= {_LARGEST:g} and y >= 0, not a = {a!r} and y = {y!r}")
        if shape == 0 or point == mp.inf:
            return mp.one, mp.zero
        if point == 0:
            return mp.zero, mp.one
        far = point > shape + 8 * mp.sqrt(shape) + 40
        # The exponent below cancels, and so does 1 - P: Q is above 1e-45 min(a, 1) unless far.
        extra = int(mp.log10(10 + shape + point)) + (
            0 if far else 45 - int(min(0, mp.log10(shape)))
        )
    with working_digits(digits + _GUARD + extra):
        a, y = to_mpf(a), to_mpf(y)
        factor = mp.exp(a * mp.log(y) - y - mp.loggamma(a))
        if far:
            q = factor * _continued_fraction(a, y)
            return 1 - q, q
        p = factor / a * mp.hypsum(1, 1, ("Z", "R"), (1, a + 1), y, maxterms=10**8)
        return p, 1 - p


def _continued_fraction(a: Real, y: Real) -> Real:
    """Legendre's fraction for Γ(a, y) e^y y^-a, by Lentz's method."""
    denominator = y + 1 - a
    ratio, inverse = mp.inf, 1 / denominator
    value, k = inverse, 0
    while abs(ratio * inverse - 1) > 16 * mp.eps:
        k += 1
        numerator, denominator = k * (a - k), denominator + 2
        ratio, inverse = denominator + numerator / ratio, 1 / (denominator + numerator * inverse)
        value *= ratio * inverse
    return value

"""Numbers as a reader wants them. It imports little, since the terminal's summary uses it."""

import math

_TINY = 1e-3  # a smaller p gets an exponent


def number(value: float) -> str:
    """Three significant figures, with no exponent for thousands."""
    if math.isnan(value):
        return ""
    return f"{value:.0f}" if 99.95 <= abs(value) < 1e7 else f"{value:#.3g}"


def ratio(value: float) -> str:
    """Most odds ratios are so near 1 that three figures would hide the correction."""
    return f"{value:.3f}" if 1 <= value < 10 else number(value)


def span(lower: str, upper: str) -> str:
    return f"{lower} to {upper}" if lower and upper else ""


def p_value(neg_log_10: float) -> str:
    if not math.isfinite(neg_log_10):
        return ""
    return f"{p:#.2g}" if (p := 10**-neg_log_10) >= _TINY else p_with_exponent(neg_log_10, 2)


def p_with_exponent(neg_log_10: float, digits: int = 6) -> str:
    """A float would make 0 of a p below 1e-308."""
    exponent, fraction = divmod(-neg_log_10, 1)
    mantissa, carry = f"{10**fraction:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent) + int(carry)}"

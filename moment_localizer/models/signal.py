"""What a radio's signal says of its path: the log of p(signal | blocked) / p(signal | clear).

On a clear path most of the power arrives first. An obstacle weakens the first path and spares the echoes, so
the gap between the total power and the first path's grows. Decawave's rule of thumb (DW1000 User Manual,
section 4.7) is that a gap under 6 dB is likely clear, and one over 10 dB likely blocked.

Neither is proof: an echo off the floor can cancel a clear path, and a lone echo passes for a first path. So
the ratio levels off, at the odds of a test that is wrong about one time in eight.
"""

import math

_MOST = 2.0
_CLEAR_GAP, _BLOCKED_GAP = 6.0, 10.0  # dB
_EVEN_GAP = 0.5 * (_CLEAR_GAP + _BLOCKED_GAP)
_WIDTH = (_BLOCKED_GAP - _EVEN_GAP) / math.atanh(math.log(4.0) / _MOST)  # "Likely" is taken as 4 to 1.
_NOISE_FLOOR = -127.0  # dBm. No radio ranges below it, and a byte's limit, which marks no value, lies there.
_LEAST_GAP = -6.0  # dB. A part cannot exceed the whole, but a radio underrates a strong total by so much.
_WIDEST_GAP = 40.0  # dB. A first path that is weaker still cannot be detected.


def obstruction(rx_power: float, fp_power: float, blocked: float) -> float:
    """The log ratio for one reading, from -2 to 2. Whatever is unknown or impossible adds 0.

    Args:
        rx_power: The total received power, dBm.
        fp_power: That of the first path, dBm.
        blocked: The driver's own judgement: 1 for blocked and 0 for clear.
    """
    ratio = _MOST if blocked == 1.0 else -_MOST if blocked == 0.0 else 0.0
    gap = rx_power - fp_power
    if _NOISE_FLOOR < rx_power < 0.0 and _NOISE_FLOOR < fp_power < 0.0 and _LEAST_GAP <= gap <= _WIDEST_GAP:
        ratio += _MOST * math.tanh((gap - _EVEN_GAP) / _WIDTH)
    return min(max(ratio, -_MOST), _MOST)  # A flag comes from the same signal, so it is no second witness.

"""The second pass's phases: a triangular window over the first pass's measurements, less the symbol's own."""

import math

from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Real, times

BEND_LIMIT_TURNS = 2


def smooth(
    dp: Datapath, name: str, used: Real, error: Real, length: int, held_back: Real | None = None
) -> Real:
    """Gives the smoothed phase of `length` symbols ago, in turns.

    `used + error` is each symbol's measurement of it. The neighbour at a distance m has the weight
    `length - m`. The window is two running sums in series. They work on steps between measurements, so a
    phase may wrap and a steady frequency leaves no error. `held_back` is how much less than its frequency
    a flush lets the phase advance, which would otherwise look like a bend.
    """
    q, weights = dp.q, length * (length - 1)
    with dp.block(f"{name}_smoother"):
        turned = q.angle(used - dp.delay(f"{name}_last", used, 1), "turned")
        step = turned + (error - dp.delay(f"{name}_last_error", error, 1))
        if held_back is not None:
            step += dp.delay(f"{name}_held_back", q.angle(held_back, "held_back"), 1)
        # Each sum shows a symbol late. `bend` is the window's sum, less its weights times the centre.
        window = _running_sum(dp, f"{name}_triangle", _running_sum(dp, f"{name}_box", step, length), length)
        centre = times(dp.delay(f"{name}_step", step, length + 1), length * length)
        bend = dp.accumulate(f"{name}_bend", window - centre, BEND_LIMIT_TURNS * weights)
        octave = math.ceil(math.log2(weights))
        correction = q.bend(bend >> octave) * q.window_scale(2**octave / weights)
        return dp.delay(f"{name}_measured", used + error, look_ahead(length)) + q.bend(
            correction, "correction"
        )


def look_ahead(length: int) -> int:
    return length + 2


def _running_sum(dp: Datapath, name: str, value: Real, length: int) -> Real:
    largest = max(-value.node.low, value.node.high) * 2.0**-value.node.frac_bits
    return dp.accumulate(name, value - dp.delay(f"{name}_oldest", value, length), largest * length)

"""The start of a frame: estimate its channel, and hold its samples back until the MMSE matrix is ready."""

from dataclasses import dataclass

from phasefix.base.errors import PhasefixError
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Real, select
from phasefix.datapath.vectors import Matrix, Vector, choose, complex_state, store, vector_input
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.pipelined.options import ESTIMATE_SYMBOLS, Options

_KNOWN, _FLAG = "fxp-s12/11", "fxp-u1/0"  # the training is not on the data's constellation


@dataclass(frozen=True)
class Beat:
    """Holds the symbol that the loop works on, which came in `look_ahead` symbols ago."""

    rx: Vector
    known: Vector
    pilots: list[Real]
    restart: Real  # 1 if the loop's next symbol starts a frame
    waiting: Real  # 1 from when that frame's estimate is ready, up to and including the restart
    estimate: Matrix  # as `[receiver][transmitter]`


def front_end(dp: Datapath, link: MimoLink, options: Options) -> Beat:
    """Estimates the channel from the training, and holds the samples back until that estimate can be used."""
    _check(link, options)
    q, flag, dp.look_ahead = dp.q, dp.structural(_FLAG), options.look_ahead
    rx = vector_input(dp, "rx", link.receivers, q.rx)
    known = vector_input(dp, "known", link.transmitters, dp.structural(_KNOWN))
    training = vector_input(dp, "training", link.transmitters, q.training)
    pilots = [dp.input(f"pilot_{c}", flag) for c in range(link.transmitters)]
    start = dp.input("start", flag)

    with dp.block("least_squares"):  # from the identity, as the first update comes before any frame
        estimate = [
            [complex_state(dp, f"estimate_{k}_{c}", q.estimate, k == c) for c in range(len(known))]
            for k in range(len(rx))
        ]
        for k, row in enumerate(estimate):
            for c, path in enumerate(row):
                store(path, choose(start, 0, path) + q.estimate(rx[k] * training[c], f"term_{k}_{c}"))

    with dp.block("look_ahead"):
        estimated = dp.delay("estimated", start, ESTIMATE_SYMBOLS - 1)
        restart = dp.delay("restart", start, dp.look_ahead - 1)
        waiting = dp.state("waiting", flag, initial=1)
        dp.store(waiting, select(restart, 0, select(estimated, 1, waiting)))
        return Beat(
            [dp.delay(f"held_rx_{k}", y, dp.look_ahead) for k, y in enumerate(rx)],
            [dp.delay(f"held_known_{c}", t, dp.look_ahead) for c, t in enumerate(known)],
            [dp.delay(f"held_pilot_{c}", pilot, dp.look_ahead) for c, pilot in enumerate(pilots)],
            restart,
            waiting,
            estimate,
        )


def _check(link: MimoLink, options: Options) -> None:
    if link.full_duplex:
        raise PhasefixError("the pipelined MIMO trackers are for half duplex. For full duplex, use fd-2x2.")
    if link.frame_symbols < options.look_ahead:
        raise PhasefixError(
            f"this tracker looks {options.look_ahead} symbols ahead, and a frame may be no shorter. Raise "
            "link.frame_symbols, or lower tracker.update_symbols."
        )

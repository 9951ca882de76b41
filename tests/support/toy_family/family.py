"""The link's stimulus, and the tracking of its captures."""

from dataclasses import dataclass

import numpy as np

from phasefix import Capture
from phasefix.engines.runner import complex_signal
from phasefix.receiver.direct_family import DirectFamily
from phasefix.receiver.random_streams import RandomStreams
from phasefix.receiver.stream import Fields, Score, Stream
from support.toy_family.link import ToyLink

PORTS = {"rx": "received sample", "soft": "slicer input", "decision": "decided symbol"}


@dataclass(frozen=True)
class Stretch:
    """Arrays are `[symbol, frame]`."""

    link: ToyLink
    sent: np.ndarray
    noise: np.ndarray

    def rx(self, snr_db):
        return self.sent + 10 ** (-snr_db / 20) * self.noise

    def inputs(self, snr_db):
        rx = self.rx(snr_db) * self.link.constellation.grid_scale
        return np.array([rx.real, rx.imag])

    def bit_errors(self, decisions, lsb, late):
        decided = (decisions[0] + 1j * decisions[1]) * lsb / self.link.constellation.grid_scale
        return self.link.constellation.wrong_bits(self.sent, decided).sum(axis=0)


class ToyFamily(DirectFamily):
    title, link_type, snr_estimator = "toy", ToyLink, None
    capture_arrays, ports = ("rx", "sent"), PORTS

    def input_names(self, link, options):
        return "rx_re", "rx_im"

    def output_names(self, link):
        return "soft_re", "soft_im", "decision_re", "decision_im"

    def stretches(self, link, seed, frames, symbols):
        streams = RandomStreams(seed, frames)
        sent = link.constellation.points[streams.words(symbols) % 4]
        yield Stretch(link, sent.T, streams.complex_normals(symbols).T)

    def simulate_capture(self, link, snr_db, symbols, seed):
        (stretch,) = self.stretches(link, seed, range(1), symbols)
        return Capture(stretch.rx(snr_db), sent=stretch.sent)

    def stream(self, link, options, capture, snr_db):
        def track(runner):
            runner.reset(1)
            scale, score = link.constellation.grid_scale, Score(link.constellation)
            for start, chunk in capture.chunks():
                outputs = runner({"rx": chunk["rx"].T * scale})
                soft, decided = (complex_signal(outputs, name)[0] / scale for name in ("soft", "decision"))
                sent = chunk["sent"][:, 0] if "sent" in chunk else None
                fields = Fields(soft=soft, symbols=decided, samples=start + len(soft))
                yield fields | score.add(soft, decided, np.full_like(soft, np.nan), sent)

        return Stream(link, track)

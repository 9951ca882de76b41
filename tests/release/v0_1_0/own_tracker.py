"""A user's own tracker, written against release 0.1.0."""

import math

from phasefix.custom import Complex, phase_signal, phasor, register, select, signal, slicer

SIGNALS = {
    "rx": signal("fxp-s12/10", "received sample"),
    "theta": phase_signal(16, "carrier phase"),
    "angle": phase_signal(8, "input of the sine tables"),
    "phasor": signal("fxp-s10/8", "cosine and sine"),
    "soft": signal("fxp-s12/10", "slicer input"),
    "gain": signal("fxp-u8/10", "loop gain", judged_by_ber=False),
}


def datapath(dp):
    rx, known = dp.complex_input("rx", dp.q.rx), dp.complex_input("known", dp.structural("fxp-s7/6"))
    pilot, theta = dp.input("pilot", dp.structural("fxp-u1/0")), dp.state("theta", dp.q.theta)
    soft = dp.q.soft(rx.times_conjugate(phasor(dp.q.angle(theta), dp.q.phasor, "carrier")))
    sliced = slicer(soft, dp.setting("bits_per_axis", dp.structural("fxp-u3/0")))
    decision = Complex(select(pilot, known.re, sliced.re), select(pilot, known.im, sliced.im))
    with dp.block("loop"):
        error = dp.delay("error", dp.q.soft(soft.times_conjugate(decision).im), 1)
        dp.store(theta, theta + dp.setting("gain", dp.q.gain) * error)
    dp.status("phase", theta)
    dp.output("soft", soft)
    dp.output("decision", decision)
    dp.output("phase", theta)


def settings(link, snr_db):
    gain = min(math.sqrt(link.step_variances[0] * 2 * 10 ** (snr_db / 10)), 0.5)
    return {"bits_per_axis": link.qam.bits_per_axis, "gain": gain / link.qam.grid_scale**2 / math.tau}


register(
    "own",
    "A first-order loop",
    datapath,
    SIGNALS,
    settings,
    defaults={
        "link.modulation": "qam16",
        "link.xpd_db": math.inf,
        "link.phase_noise": [[1e4, -70], [1e5, -90]],
        "link.target_ber": 1e-2,
        "link.frame_symbols": 1000,
        "link.settle_symbols": 256,
    },
    ports={"gain": "loop gain"},
)

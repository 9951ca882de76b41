"""The outputs that a decoder takes, with their options and their words."""

from typing import Annotated, Literal

from pydantic import Field

from phasefix.datapath.values import Complex, Real
from phasefix.modulation.demapper import label, llrs, pilot_noise
from phasefix.modulation.qam import GridQam
from phasefix.receiver.tracker import signal

SoftBits = Annotated[
    bool, Field(description="true also gives each symbol's bit label, and each bit's log-likelihood ratio")
]
LlrLimit = Annotated[
    Literal[4, 8, 16, 32, 64],
    Field(description="where those ratios are clipped, in floating point too; give formats.llr this range"),
]
SIGNALS = {
    "noise": signal("fxp-u28/28 floor", "mean energy of the pilots' errors, for soft bits", False),
    "llr_scale": signal("fxp-u17/3", "two spacings over that noise", judged_by_ber=False),
    "llr": signal("fxp-s6/2", "a bit's log-likelihood ratio", judged_by_ber=False),
}
PORTS = {
    "label": "the decision's bits from the top of this word, which zeros fill for a lower order",
    "llr": "that bit's log-likelihood ratio, counted from the top one; it is positive for a 0",
    "noise": "mean energy of the pilots' errors in lock, on the grid; `symbol_energy` over it is the SNR",
}


def output_soft_bits(
    soft: Complex,
    decision: Complex,
    bits_per_symbol: Real,
    shows_noise: Real,
    highest: GridQam,
    limit: int,
    is_adaptive: bool,
    suffix: str = "",
) -> None:
    """Outputs a decision's label and each bit's log-likelihood ratio, scaled by the pilots' noise."""
    dp, most_bits = bits_per_symbol.datapath, highest.bits_per_symbol
    with dp.block(f"demapper{suffix}"):
        noise = pilot_noise(dp, f"noise{suffix}", soft - decision, shows_noise, 2.0**-most_bits / 16)
        dp.output(f"label{suffix}", label(decision, bits_per_symbol, most_bits))
        ratios = llrs(soft, bits_per_symbol, most_bits, noise, limit, highest if is_adaptive else None)
        for bit, ratio in enumerate(ratios):
            dp.output(f"llr{suffix}_{bit}", ratio)

"""What the logic says about its modules, tables and signals. The export turns that into comments."""

from dataclasses import dataclass

from amaranth.hdl import Elaboratable, Signal

from phasefix.datapath.graph import Node

REMARK = "remark"  # the attribute that holds a signal's; `Signal.like` copies it


@dataclass(eq=False)
class Described(Elaboratable):
    """Wraps a module or a memory, and adds no logic."""

    part: Elaboratable
    about: str

    def elaborate(self, platform: object) -> Elaboratable:
        return self.part


def _dtype(signed: bool, word_bits: int, frac_bits: int) -> str:
    return f"fxp-{'s' if signed else 'u'}{word_bits}/{frac_bits}"


def format_of(node: Node) -> str:
    """Gives the format of a node's word, which is only as long as its range needs, and any quantiser's."""
    word = _dtype(node.signed, node.word_bits, node.frac_bits)
    if not node.format or node.lossless:
        return word
    name = f"q.{node.quantiser}: " if node.quantiser else ""
    return f"{word} ({name}{str(node.format).removeprefix(f'{word} ')})"


def remarked(signal: Signal, remark: str) -> Signal:
    signal.attrs[REMARK] = remark
    return signal


def holding(ram: Elaboratable, like: Signal) -> Described:
    """Describes a RAM whose words are like a signal."""
    return Described(ram, f"{like.attrs[REMARK]} words" if REMARK in like.attrs else "")


def with_point(signal: Signal, frac_bits: int) -> Signal:
    return remarked(signal, _dtype(signal.shape().signed, len(signal), frac_bits))

"""The cocotb bench's AXI4-Lite master. It pauses every channel at random, and checks every reply."""

import random
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from cocotb.triggers import RisingEdge

from phasefix_tb.exchange.job import ALL_BYTES, Access

TIMEOUT_CLOCKS = 100
_PAYLOADS = {
    "aw": {"awaddr": "address"},
    "w": {"wdata": "word", "wstrb": "strobes"},
    "ar": {"araddr": "address"},
}


class Breach(Exception):
    """Reports a breach of the protocol. Its arguments are a signal, what it should be, and what it is."""


def level(dut: Any, name: str) -> bool:
    value = str(getattr(dut, name).value)
    if value not in "01":
        raise Breach(name, "0 or 1", value)
    return value == "1"


class LiteMaster:
    def __init__(self, dut: Any, rng: random.Random, writes: Counter[str]) -> None:
        """Attaches the master to a core. `writes` counts the writes that the core answers."""
        self.dut, self.random, self.writes = dut, rng, writes

    async def perform(self, accesses: Sequence[Access]) -> None:
        for reading, group in groupby(accesses, lambda access: access.word is None):
            requests, reply = (["ar"], "r") if reading else (["aw", "w"], "b")
            await self.burst(list(group), requests, reply)

    async def burst(self, accesses: Sequence[Access], requests: Sequence[str], reply: str) -> None:
        """Makes a run of accesses.

        A request does not wait for the reply to the one before, nor a write's data for its address.
        """
        sent, offering = dict.fromkeys(requests, 0), dict.fromkeys(requests, False)
        answered, waited, shown = 0, 0, False
        while answered < len(accesses):
            for channel in requests:
                if not offering[channel]:
                    offering[channel] = sent[channel] < len(accesses) and self.random.random() < 0.7
                    self.offer(channel, accesses[sent[channel]] if offering[channel] else None)
            self.port(f"{reply}ready").value = taking = self.random.random() < 0.5
            await RisingEdge(self.dut.clk)
            valid, due = level(self.dut, f"s_axil_{reply}valid"), answered < min(sent.values())
            if valid and not due:
                raise Breach(f"s_axil_{reply}valid", "no reply before a request", "one")
            if not valid and (shown or waited > TIMEOUT_CLOCKS):
                raise Breach(f"s_axil_{reply}valid", f"a reply for {accesses[answered].name}", "none")
            if valid:  # compared on every clock, as a stalled reply must not change
                self.check(accesses[answered], reply)
            shown, waited = valid and not taking, 0 if valid else waited + 1
            if valid and taking:
                self.count(accesses[answered])
                answered += 1
            for channel in requests:
                if level(self.dut, f"s_axil_{channel}ready") and offering[channel]:
                    sent[channel], offering[channel] = sent[channel] + 1, False
        self.port(f"{reply}ready").value = 0  # a reply too many then stays until the next burst

    def offer(self, channel: str, access: Access | None) -> None:
        """Drives one channel. With no `access` the channel carries noise, which the core must ignore."""
        self.port(f"{channel}valid").value = access is not None
        for name, field in _PAYLOADS[channel].items():
            port = self.port(name)
            port.value = self.random.getrandbits(len(port)) if access is None else getattr(access, field)

    def offer_all(self, access: Access | None) -> None:
        for channel in _PAYLOADS:
            self.offer(channel, access)

    def check(self, access: Access, reply: str) -> None:
        response, due = str(self.port(f"{reply}resp").value), "10" if access.refused else "00"
        if response != due:
            raise Breach(f"s_axil_{reply}resp for {access.name}", due, response)
        if access.allowed:
            word = self.dut.s_axil_rdata.value
            seen = int(word) if word.is_resolvable else str(word)
            if seen not in access.allowed:
                first, *others = access.allowed
                model = " or ".join(map(str, access.allowed)) if others else first
                raise Breach(f"register {access.name}", model, seen)

    def count(self, access: Access) -> None:
        if access.word is not None and access.refused:
            self.writes["refused"] += 1
        elif access.word is not None:
            self.writes.update([access.name] if access.strobes == ALL_BYTES else [access.name, "partial"])

    def port(self, name: str) -> Any:
        return getattr(self.dut, f"s_axil_{name}")

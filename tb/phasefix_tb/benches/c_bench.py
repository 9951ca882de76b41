"""The C program that checks an exported C model against a vector file."""

from functools import reduce
from importlib.resources import files
from string import Template

from phasefix.datapath.graph import Graph, Op
from phasefix_rtl.buses.layout import Interface, width
from phasefix_rtl.export.c_model import c_name
from phasefix_tb.exchange.vectors import header

_STRUCTS = {"settings": "settings", "inputs": "input", "outputs": "output", "states": "memory"}


class _Template(Template):
    delimiter = "@"


def c_test_text(graph: Graph, top: str) -> str:
    interface, tables = Interface.of(graph), []
    for bus, layout in vars(interface).items():
        delays = {name: node.delay for name, node in graph.named(Op.STATE).items() if bus == "states"}
        rows = (
            f'    {{"{f.name}", {f.offset // 8}, {f.slot_bits // 8}, {f.signed:d}, '
            f"offsetof({top}_{_STRUCTS[bus]}, {c_name(f.name)}), {delays.get(f.name, 1)}}},\n"
            for f in layout
        )
        tables.append(f"static const field {bus}[] = {{\n{''.join(rows)}    {{NULL, 0, 0, 0, 0, 0}}\n}};\n")
    layouts = "".join(header(interface, 0).partition('"symbols": 0')[2].split())
    return _Template((files("phasefix_tb") / "c_test.c.in").read_text()).substitute(
        top=top,
        look_ahead=graph.look_ahead,
        bus_bytes=max(map(width, vars(interface).values())) // 8 + 1,
        results=len(interface.outputs) + len(interface.states),
        layout_hash=f"{reduce(lambda total, byte: (total * 31 + byte) % 2**32, layouts.encode(), 0):#x}u",
        fields="\n".join(tables),
    )

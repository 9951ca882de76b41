"""Makes Yosys's Verilog easier to read and faster to simulate. Every rewrite keeps the logic."""

import re
from collections import Counter

_NAME = r"(?:\\\S+ |\w+)"
_LONE_TEMPORARY = re.compile(r"= (\\\$\d+ );")


def tidy(text: str, top: str) -> str:
    # Amaranth calls a submodule `\top.block `; a plain identifier suits more tools.
    text = re.sub(rf"\\({top}(?:\.\w+)+) ", lambda match: match[1].replace(".", "__"), text)
    text = re.sub(r"^(  assign \w+ = .*) \| \d+'h0+;$", r"\1;", text, flags=re.M)
    text = re.sub(rf"(?<= )({_NAME}\[\d+\]), (?:\1, )+", _replication, text)
    text = text.replace("@(posedge clk)\n    ", "@(posedge clk) ").replace("= ! ", "= ~| ")
    text = re.sub(r"^  initial begin\n((?:    .*\n)+)  end\n", _memory_contents, text, flags=re.M)
    modules = text.split("endmodule\n")
    return "endmodule\n".join(_group_loads(_clock_cases(_inline_temporaries(module))) for module in modules)


def _memory_contents(block: re.Match[str]) -> str:
    """Gives each word of a ROM its own statement, since Yosys is slow to read one long `initial` list."""
    words = re.findall(r"    (\w+)\[\d+\] = \d+'h0+;", block[1])
    if len(words) < block[1].count("\n"):
        return block[1].replace("    ", "  initial ")
    name, index = words[0], f"{words[0]}_index"
    loop = f"for ({index} = 0; {index} < {len(words)}; {index} = {index} + 1) {name}[{index}] = 0;"
    return f"  integer {index};\n  initial {loop}\n"


def _replication(bits: re.Match[str]) -> str:
    return f"{{{bits[0].count(', ')}{{{bits[1]}}}}}, "


def _inline_temporaries(text: str) -> str:
    """Inlines each temporary that is a whole right-hand side, and so has the target's width.

    It also drops unread ROM ports.
    """
    uses = Counter(re.findall(_NAME, text))
    drivers = dict(re.findall(rf"^  assign ({_NAME}) = (.*);$", text, flags=re.M))
    gone = {name for name in drivers if re.match(r"\\?port__", name) and uses[name] == 2}

    def inline(match: re.Match[str]) -> str:
        name = match[1]
        if name not in drivers or uses[name] != 3:  # declared, driven, and read here
            return match[0]
        gone.add(name)
        return _LONE_TEMPORARY.sub(inline, f"= {drivers[name]};")  # which may be another

    text = _LONE_TEMPORARY.sub(inline, text)
    line = re.compile(rf"^  (?:assign|wire(?: signed)?(?: \[\d+:0\])?) ({_NAME})(?: = .*)?;\n", re.M)
    return line.sub(lambda match: "" if match[1] in gone else match[0], text)


def _clock_cases(text: str) -> str:
    """Moves a register's `case` into its clocked block, where it is evaluated once a clock and is never X."""
    start = r"  always @\* begin\n    if \(\\\$auto\S+ \) begin end\n"
    block = start + r"((?s:.*?)(\\\$\d+ ) = (?s:.*?)endcase\n)  end\n"
    for found in list(re.finditer(block, text)):
        body, temporary = found[1], found[2]
        load = re.search(rf"  always @\(posedge clk\) (\w+) <= {re.escape(temporary)};\n", text)
        assert load, "the only `case` in a core is the one that loads a register"
        body = re.sub(r":\n +", ": ", body.replace(f"{temporary} =", f"{load[1]} <="))
        body = body.replace("    (* full_case = 1 *)\n", "")
        text = text.replace(found[0], f"  always @(posedge clk) begin\n{body}  end\n").replace(load[0], "")
        text = re.sub(rf"  reg \[\d+:0\] {re.escape(temporary)};\n", "", text)
    return re.sub(r"  reg \\\$auto\S+  = 0;\n", "", text)


def _group_loads(text: str) -> str:
    """Writes the registers with an enable as one block, by enable. Simulators then skip the idle ones."""
    load = re.compile(
        rf"^  always @\(posedge clk\) ({_NAME}) <= (\w+(?:\[\d+\])?) \? ([^?\n]+) : \1;\n", re.M
    )
    by_enable: dict[str, list[str]] = {}
    for register, enable, value in load.findall(text):
        by_enable.setdefault(enable, []).append(f"      {register} <= {value};\n")
    if not by_enable:
        return text
    enables = sorted(by_enable, key=lambda enable: (len(enable), enable))
    body = "".join(f"    if ({enable}) begin\n{''.join(by_enable[enable])}    end\n" for enable in enables)
    return f"{load.sub('', text)}  always @(posedge clk) begin\n{body}  end\n"

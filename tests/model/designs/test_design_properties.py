import tomllib
from pathlib import Path

import pytest
import tomlkit
from hypothesis import assume, given
from hypothesis import strategies as st

from phasefix import PhasefixError, design_toml, load_design
from phasefix.designs.design import Hardware
from phasefix.links.mimo import MAX_ANTENNAS
from phasefix.trackers import TRACKERS
from support.saved_text import mangled, seeded

pytestmark = pytest.mark.filterwarnings("error", "ignore::phasefix.PhasefixWarning")

PATH = Path("hop.toml")
SAMPLE = """format = 1
name = "hop"
[tracker]
kind = "xpic-pll"
[link]
xpd_db = 20.5
phase_noise = [[1e4, -75], [1e5, -100]]
[formats]
rx = "fxp-s12/10 floor"
"""
PRESETS = ["xpic-pll", "xpic-2state", "mimo-2x2-reduced", "ofdm-fd", "si-cascade"]

scalars = st.one_of(
    st.integers(-2, 70),
    st.sampled_from([2**31, 2**63, 10**400]),
    st.floats(),
    st.booleans(),
    st.dates(),
    st.sampled_from(["", "20", "1,5", "qpsk", "fxp-s9/4", "a\0b", ".", "x" * 300]),
)
values = st.one_of(
    scalars,
    st.lists(scalars | st.lists(scalars, max_size=3), max_size=2),
    st.dictionaries(st.sampled_from(["file", "points", "trace", "to_hz", "a"]), scalars, max_size=2),
)


@st.composite
def keys(draw):
    """A preset, a table and one of its keys."""
    tracker = TRACKERS[draw(st.sampled_from(PRESETS))]
    tables = {"link": tracker.family.link, "tracker": tracker.options, "hardware": Hardware}
    pairs = [(table, key) for table, model in tables.items() for key in model.model_fields]
    return tracker.name, *draw(st.sampled_from([*pairs, ("formats", "rx")]))


def load(preset, table, key, value):
    document = {"format": 1, "tracker": {"kind": preset}}
    document.setdefault(table, {})[key] = value
    PATH.write_text(tomlkit.dumps(document), "utf-8")
    return load_design(PATH)


@seeded(200)
@given(keys(), values)
def test_any_value_is_kept_as_it_is_or_refused(key, value):
    try:
        design = load(*key, value)
    except PhasefixError:
        return
    _, table, name = key
    kept = tomllib.loads(design_toml(design))[table][name]
    if table != "formats":  # where a part of a format stands for the whole
        assert kept == value or (value == "20" and kept == 20)


@seeded(150)
@given(mangled(SAMPLE))
def test_any_text_gives_a_design_that_reads_back_or_a_message(text):
    PATH.write_text(text, "utf-8")
    try:
        printed = design_toml(load_design(PATH))
    except PhasefixError:
        return
    PATH.write_text(printed, "utf-8")
    assert design_toml(load_design(PATH)) == printed


@seeded(100)
@given(keys(), st.integers(0, 30), st.sampled_from(["drop", "double", "swap", "capitals"]))
def test_a_misspelt_key_suggests_the_right_one(key, place, slip):
    preset, table, name = key
    assume(len(name) > 4)
    n = place % (len(name) - 1)
    typed = {
        "drop": name[:n] + name[n + 1 :],
        "double": name[: n + 1] + name[n:],
        "swap": name[:n] + name[n + 1] + name[n] + name[n + 2 :],
        "capitals": name.upper(),
    }[slip]
    assume(typed not in (name, "snr_db"))  # which sinr_db without its i is
    with pytest.raises(PhasefixError, match=f"Did you mean '{table}.{name}'"):
        load(preset, table, typed, 1)


def test_a_newer_format_is_refused_before_its_unknown_keys():
    PATH.write_text(SAMPLE.replace("format = 1", "format = 2\nchannels = 3"))
    with pytest.raises(PhasefixError, match=r"has format 2, and this phasefix reads up to 1\. Upgrade"):
        load_design(PATH)


@pytest.mark.parametrize("key", ["transmitters", "receivers"])
@pytest.mark.parametrize("antennas", [MAX_ANTENNAS + 1, 10**9])
def test_too_many_antennas_are_refused_with_the_limit(key, antennas):
    with pytest.raises(PhasefixError, match=f"link.{key} = {antennas} .* up to 4, or 8 in floating point"):
        load("mimo-2x2", "link", key, antennas)

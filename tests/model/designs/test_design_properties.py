import tomllib
from pathlib import Path

import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st

from phasefix import PhasefixError, design_toml, load_design
from phasefix.designs.design import Hardware
from phasefix.families.catalogue import TRACKERS
from phasefix.families.mimo.link import MAX_ANTENNAS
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


def keys_of(preset):
    tracker = TRACKERS[preset]
    tables = {"link": tracker.family.link_type, "tracker": tracker.options, "hardware": Hardware}
    return [
        *((table, key) for table, model in tables.items() for key in model.model_fields),
        ("formats", "rx"),
    ]


def load(preset, table, key, value):
    document = {"format": 1, "tracker": {"kind": preset}}
    document.setdefault(table, {})[key] = value
    PATH.write_text(tomlkit.dumps(document), "utf-8")
    return load_design(PATH)


@seeded(200)
@given(st.sampled_from([(preset, *key) for preset in PRESETS for key in keys_of(preset)]), values)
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


@pytest.mark.parametrize("preset", PRESETS)
def test_a_misspelt_key_suggests_the_right_one(preset):
    known = keys_of(preset)
    for table, name in ((table, name) for table, name in known if len(name) > 4):
        slips = {name.upper()}
        for n in range(len(name) - 1):
            start, end = name[:n], name[n + 2 :]
            slips |= {start + name[n + 1 :], start + name[n] + name[n:], start + name[n + 1] + name[n] + end}
        for typed in slips - {key for _, key in known} - {"sr_db"}:  # as near to snr_db as to sir_db
            with pytest.raises(PhasefixError) as refusal:
                load_design(preset, {f"{table}.{typed}": 1})
            assert f"Did you mean '{table}.{name}'" in str(refusal.value)


def test_a_newer_format_is_refused_before_its_unknown_keys():
    PATH.write_text(SAMPLE.replace("format = 1", "format = 2\nchannels = 3"))
    with pytest.raises(PhasefixError, match=r"has format 2, and this phasefix reads up to 1\. Upgrade"):
        load_design(PATH)


@pytest.mark.parametrize("key", ["transmitters", "receivers"])
@pytest.mark.parametrize("antennas", [MAX_ANTENNAS + 1, 10**9])
def test_too_many_antennas_are_refused_with_the_limit(key, antennas):
    with pytest.raises(PhasefixError, match=f"link.{key} = {antennas} .* up to 4, or 8 in floating point"):
        load("mimo-2x2", "link", key, antennas)

import runpy

from phasefix import load_design
from support.manual import ROOT

SCRIPT = runpy.run_path(ROOT / "scripts" / "count_operations.py")


def test_the_2x2_filter_has_the_products_of_its_equations():
    rotated, paths, zp, s, factors, errors = 4 * 4, 4 * 4, 8 * 2 * 2, 2 * 4 + 8, 2 + 2, 2 * 2
    whitened, v, gains, steps, shrinkage = 4, 4 * 4, 8 * 2, 4 * 4, 10 * 4
    expected = rotated + paths + zp + s + factors + errors + whitened + v + gains + steps + shrinkage
    assert SCRIPT["operations"](load_design("mimo-2x2").graph, SCRIPT["DETECTOR"])["products"] == expected


def test_the_papers_formulas_term_by_term():
    """With 2 transmitters and 3 receivers, so that a swap of the two shows."""
    assert SCRIPT["ekf_products"](2, 3) == (36 * 9 + 27) + 6 * 5 + 27 * 4 * 3 + 12
    assert SCRIPT["ekf_sums"](2, 3) == 36 + 3 * 5 * 15 + (9 * 5 + 27) + 3 * 8 + 36 * 8


def test_the_manual_has_the_scripts_tables():
    page = (ROOT / "docs/papers.md").read_text("utf-8")
    for table in SCRIPT["TABLES"]:
        assert table() in page, "Copy in what `python scripts/count_operations.py` prints."

import pytest

from postprocessing.tables import differs, higher, lower, tabulate

ROW = {"field": "stream_function", "size": 0.5, "paper": 2.0, "a": 1.5, "b": 2.5, "c": None}


@pytest.mark.parametrize(("rule", "worse"), [(lower, ["a"]), (higher, ["b"]), (None, [])])
def test_only_our_numbers_are_judged(rule, worse):
    table = tabulate("Caption", [ROW], rule)
    assert [name for name, cell in zip(ROW, table.body[0], strict=True) if cell.is_worse] == worse


def test_nothing_is_judged_where_the_paper_has_no_number():
    table = tabulate("Caption", [{**ROW, "paper": None}], lower)
    assert not any(cell.is_judged for cell in table.body[0])


@pytest.mark.parametrize(
    ("ours", "paper", "expected"),
    [(0.05893, 0.0589, False), (0.05896, 0.0589, True), (6.68824e-4, 6.6882e-4, False)],
)
def test_agreement_is_to_the_printed_digits(ours, paper, expected):
    assert differs(ours, paper) is expected


def test_cells_read_well():
    row = {"a_b": "stream_function", "rate": 2.0, "error": 7.55e-5, "count": 722, "none": None}
    table = tabulate("Caption", [row])
    assert table.header[0] == "a b"
    assert [c.text for c in table.body[0]] == ["stream function", "2.000", "7.550e-5", "722", "–"]


def test_the_papers_numbers_are_neither_padded_nor_rounded():
    table = tabulate("Caption", [{"paper": x, "ours": 1.23456} for x in (7.55e-5, 1.9005)])
    texts = [[cell.text for cell in row] for row in table.body]
    assert texts == [["7.55e-5", "1.235"], ["1.9005", "1.2346"]]

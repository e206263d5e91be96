import pytest

from postprocessing.tables import judge_digits, judge_error, judge_rate, tabulate

ROW = {"field": "stream_function", "size": 0.5, "paper": 2.0, "a": 1.5, "b": 2.6, "c": None}


@pytest.mark.parametrize(
    ("rule", "a", "b"),
    [(judge_rate, "worse", "better"), (judge_error, "better", "worse"), (None, None, None)],
)
def test_only_our_numbers_are_judged(rule, a, b):
    (cells,) = tabulate("Caption", [ROW], rule).body
    assert [cell.verdict for cell in cells] == [None, None, None, a, b, None]


def test_nothing_is_judged_where_the_paper_has_no_number():
    table = tabulate("Caption", [{**ROW, "paper": None}], judge_rate)
    assert not any(cell.verdict for cell in table.body[0])


@pytest.mark.parametrize(
    ("rule", "paper", "worse", "agreeing", "better"),
    [
        (judge_rate, 2.0, 1.89, (1.91, 2.09), 2.11),
        (judge_error, 1e-3, 1.26e-3, (1.24e-3, 0.81e-3), 0.79e-3),
    ],
)
def test_the_stated_tolerances_hold_on_both_sides(rule, paper, worse, agreeing, better):
    verdicts = [rule(ours, paper) for ours in (worse, *agreeing, better)]
    assert verdicts == ["worse", "agrees", "agrees", "better"]


@pytest.mark.parametrize(
    ("ours", "paper", "verdict"),
    [(0.05893, 0.0589, "agrees"), (0.05884, 0.0589, "worse"), (6.68824e-4, 6.6882e-4, "agrees")],
)
def test_agreement_to_the_printed_digits(ours, paper, verdict):
    assert judge_digits(ours, paper) == verdict


def test_cells_read_well():
    row = {"a_b": "stream_function", "rate": 2.0, "error": 7.55e-5, "count": 722, "none": None}
    table = tabulate("Caption", [row])
    assert table.header[0] == "a b"
    assert [c.text for c in table.body[0]] == ["stream function", "2.000", "7.550e-5", "722", "–"]


def test_the_papers_numbers_are_neither_padded_nor_rounded():
    table = tabulate("Caption", [{"paper": x, "ours": 1.23456} for x in (7.55e-5, 1.9005)])
    texts = [[cell.text for cell in row] for row in table.body]
    assert texts == [["7.55e-5", "1.235"], ["1.9005", "1.2346"]]

import pytest

from burstwave.cli.layout import table_lines

HEADER = ("Check", "Theory", "Paper", "Simulation", "Verdict")
ROWS = [
    ("Speed of the spiking cells", "0.191220", "", "-1.90457e-05", "agrees"),
    ("Fold", "none", "", "-52.4", "theory does not apply (the membrane is not fast)"),
]


def test_without_a_limit_a_row_is_one_line_and_empty_columns_are_left_out():
    lines = table_lines(HEADER, ROWS, None)
    assert len(lines) == 3
    assert lines[0].split() == ["Check", "Theory", "Simulation", "Verdict"]
    assert lines[0].index("Simulation") == lines[2].index("-52.4")


@pytest.mark.parametrize("room", [30, 45, 60, 80])
def test_a_narrow_terminal_cuts_no_number_and_loses_no_word(room):
    lines = table_lines(HEADER, ROWS, room)
    assert max(map(len, lines)) <= room
    shown = {word.rstrip(";") for line in lines for word in line.split()}
    assert {word for row in ROWS for cell in row for word in cell.split()} <= shown

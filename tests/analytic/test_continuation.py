import numpy as np
import pytest

from burstwave import InputError, analytic
from burstwave.analytic.roots import all_roots


def test_an_s_curve_is_followed_through_both_folds_to_the_bounds():
    branch = analytic.follow_branch(lambda x, p: x**3 - x - p, [0.0], 0.0, (-1, 1))
    fold = 2 / 3**1.5
    assert sorted(f.parameter for f in branch.folds) == pytest.approx([-fold, fold], rel=1e-9)
    assert all(branch.parameter[f.index] == f.parameter for f in branch.folds)
    assert branch.ends == ("bound", "bound")
    assert sorted(branch.parameter[[0, -1]]) == pytest.approx([-1, 1])
    x = branch.states[:, 0]
    np.testing.assert_allclose(x**3 - x, branch.parameter, atol=1e-9)
    assert abs(np.sign(np.diff(x)).sum()) == x.size - 1


def test_a_closed_curve_is_followed_once():
    circle = analytic.follow_branch(
        lambda x, p: [x[0] ** 2 + p**2 - 1, x[1] - p], [1, 0], 0, (-2, 2)
    )
    assert circle.ends == ("closed", "closed")
    assert sorted(f.parameter for f in circle.folds) == pytest.approx([-1, 1])


def test_a_branch_stops_where_the_residual_is_undefined():
    branch = analytic.follow_branch(lambda x, p: x - np.sqrt(p) ** 3, [1.0], 1.0, (-1, 2))
    assert branch.ends == ("edge of domain", "bound")
    assert branch.parameter[0] == pytest.approx(0, abs=1e-4)


def test_a_branch_to_infinity_stops_at_the_point_limit():
    branch = analytic.follow_branch(lambda x, p: x * p - 1, [1.0], 1.0, (0, 2), max_points=100)
    assert branch.ends[0] == "point limit"


def test_a_start_that_is_no_solution_is_refused():
    with pytest.raises(InputError, match="start from a solution"):
        analytic.follow_branch(lambda x, p: x**2 + p**2 + 1, [1.0], 0.0, (-1, 1))


def test_two_roots_inside_one_grid_cell_are_both_found():
    roots = all_roots(lambda x: (x - 2.3) * (x - 2.3001) * (x - 7), np.arange(10.0))
    assert roots == pytest.approx([2.3, 2.3001, 7])
    assert all_roots(lambda x: (x - 2.3) ** 2 + 1e-6, np.arange(10.0)) == []

import numpy as np
import pytest

from burstwave.errors import InputError
from burstwave.parameters.footprints import along_line, footprint


@pytest.mark.parametrize(
    ("shape", "variance"), [("exponential", 2), ("gaussian", 1), ("square", 1 / 3)]
)
def test_a_footprint_has_unit_weight_and_the_variance_of_its_shape(shape, variance):
    offsets, weights = footprint(shape, 200, 15)
    assert weights.sum() == pytest.approx(1)
    assert weights @ (offsets / 200) ** 2 == pytest.approx(variance, rel=0.01)


def test_a_function_may_be_one_sided_and_stops_at_the_end_of_the_line():
    sources, targets, weights = along_line(3, *footprint(lambda x: 0 < x <= 1, 2, 3))
    assert list(zip(sources, targets, strict=True)) == [(0, 1), (0, 2), (1, 2)]
    assert (weights == 0.5).all()


@pytest.mark.parametrize(
    "shape", [lambda x: -1, lambda x: 0, lambda x: np.nan, lambda x: 1 / x, "sqare"]
)
def test_an_unusable_footprint_is_refused(shape):
    with pytest.raises(InputError, match="footprint"):
        footprint(shape, 4, 2)

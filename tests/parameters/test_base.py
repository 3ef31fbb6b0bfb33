import math

import pytest

from burstwave import InputError, parameters, studies
from burstwave.parameters import IFB
from burstwave.parameters.units import whole_cell


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"vh": -60}, "IFB has no parameter 'vh'. Did you mean 'v_h'?"),
        ({"C": -1}, "C = -1 is not allowed: it should be at least 0 µF/cm²"),
        ({"C": math.nan}, "C = nan is not allowed"),
        ({"v_h": "-57mV"}, "v_h = '-57mV' is not a number. Give a plain one, in mV, with a point"),
        ({"C": True}, "C = True is not allowed"),
        ({"variant": "x"}, "'dynamic', 'absolute' or 'rate'"),
        ({"v_reset": -30}, "v_reset = -30 mV must be below v_theta = -35 mV"),
    ],
)
def test_bad_values_are_named_also_in_a_copy(values, message):
    for make in (IFB, IFB.re().replace):
        with pytest.raises(InputError) as refusal:
            make(**values)
        assert message in str(refusal.value)


def test_the_papers_cell_is_200_pf():
    assert whole_cell(IFB().C) == pytest.approx(200)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_parameter_files_are_read_as_editors_save_them(tmp_path, encoding):
    path = tmp_path / "cell.toml"
    path.write_bytes('# µF/cm²\r\nC = 0.5\r\nvariant = "rate"'.encode(encoding))
    assert parameters.read_parameters(path) == {"C": 0.5, "variant": "rate"}


@pytest.mark.parametrize("name", studies.names())
def test_every_parameter_of_a_study_has_a_meaning(name):
    assert all(row.meaning for row in studies.find(name)().describe())

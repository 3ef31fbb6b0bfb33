import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from burstwave import InputError
from burstwave.parameters import IFB, read_parameters


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "mine.txt").write_bytes(text.encode(encoding))
        return read_parameters(tmp_path / "mine.txt", IFB)

    return from_text


@settings(
    derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(st.integers(-9000, -4000), st.data())
def test_a_file_gives_the_same_values_however_it_was_saved(read, hundredths, data):
    def one_of(*choices):
        return data.draw(st.sampled_from(choices))

    joint, case = one_of(" = ", ",", ";", "\t"), one_of(str, str.upper, str.lower)
    order = 1 if joint == " = " else one_of(1, -1)
    v_h = f"{hundredths / 100:.2f}".replace(".", one_of(".", "." if joint == "," else ","))
    rows = data.draw(
        st.permutations([("v_h", v_h), ("tau_R", "3"), ("variant", one_of("rate", '"rate"'))])
    )
    header = [] if joint == " = " else one_of([], [("name", "value")], [("Parameter", "Value")])
    lines = [*one_of([], ["My cell, in µF/cm²", ""])]
    for row in (*header, *rows):
        lines += [case(joint.join(row[::order])), *one_of([], [""], ["# a remark"])]
    encoding = one_of("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    found = read(one_of("\n", "\r\n").join(lines), encoding)
    assert found == {"v_h": hundredths / 100, "tau_R": 3, "variant": "rate"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("C = 1\n\nvh = -55\n", "line 3: IFB has no parameter 'vh'. Did you mean 'v_h'?"),
        ("C = 1\nv_h = low\n", "line 2: v_h = 'low' is not a number"),
        ("C = -1\n", "line 1: C = -1 is not allowed"),
        ("C = 1\nc = 2\n", "line 2: C is given twice"),
        ("v_h -55 mV\nC = 1\n", "line 1: 'v_h -55 mV' is not a name with a value"),
        ("[cell]\nC = 1\n", "line 1: parameters are not in sections"),
        ("tau_R = 1,234\n", "line 1: 1,234 could have decimals or thousands"),
        ("name,value\nC,0,5\n", "line 2: it has 3 fields"),
        ("name,value,unit\nC,1,uF/cm^2\ntau_R,5,s\n", "line 3: tau_R is in ms, not s"),
    ],
)
def test_a_bad_line_is_named(read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text)

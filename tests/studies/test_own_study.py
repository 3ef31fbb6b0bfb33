"""A study written outside the package, from public names alone, and its author's usual slips."""

from typing import ClassVar

import pytest

from burstwave import Absent, InputError, report, sweep
from burstwave.studies import Check, Study, Tolerance, Verdict

EXACT = Tolerance(reason="A count.")


class Own(Study):
    name: ClassVar = "own"
    source: ClassVar = "Arithmetic"
    units: ClassVar = {"twice": ""}

    x: float = 1.0

    def _theory(self):
        return {"twice": 2 * self.x}

    def _simulate(self, seed, threads):
        """Forgets to return the run."""

    def _measure(self, run):
        return {}

    def _validate(self, seed, threads, full):
        yield Check(
            name="wave", theory=Absent("too weak"), simulation=None, unit="", tolerance=EXACT
        )
        yield Check(name="count", theory=2, simulation=3, unit="Hz", tolerance=EXACT)


def test_a_validation_prints_both_numbers_and_keeps_the_reason_of_an_absent_one(tmp_path):
    validation = Own().validate()
    assert validation.checks[0].verdict is Verdict.AGREES
    assert "count: theory 2, simulation 3 Hz: disagrees" in str(validation)
    report.write_report(validation, tmp_path / "own.html")
    assert "too weak" in (tmp_path / "own.html").read_text("utf-8")


def test_its_class_can_be_swept():
    found = sweep.run(Own, {"x": [1, 4]}, mode="theory", workers=0)
    assert found.twice.to_numpy().tolist() == [2, 8]


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: Own().simulate(), "_simulate returns must be of the class Run"),
        (lambda: type("Unitless", (Own,), {"units": {}})().theory(), "'twice' has no unit"),
        (lambda: Check(name="", theory=1, simulation=1, unit="", tolerance=0.1), "Tolerance"),
        (lambda: report.write_report(Own(), "unwritten.html"), r"study\.validate\(\)"),
        (lambda: sweep.run(Own(), [1, 2]), "map names to values"),
        (lambda: sweep.plot("own.nc"), r"sweep\.load"),
    ],
)
def test_a_slip_is_named(slip, message):
    with pytest.raises(InputError, match=message):
        slip()

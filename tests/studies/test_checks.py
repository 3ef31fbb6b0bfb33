import pytest

from burstwave.studies import Check, Tolerance, Verdict


@pytest.mark.parametrize(
    ("theory", "simulation", "violated", "verdict"),
    [
        (-100, -103.9, None, Verdict.AGREES),
        (-100, -104.1, None, Verdict.DISAGREES),
        (1, float("nan"), None, Verdict.DISAGREES),
        (None, None, None, Verdict.AGREES),
        (None, 0, None, Verdict.DISAGREES),
        (1, None, None, Verdict.DISAGREES),
        (1, 1, "synapse not slow", Verdict.DOES_NOT_APPLY),
    ],
)
def test_the_three_verdicts(theory, simulation, violated, verdict):
    tolerance = Tolerance(relative=0.03, absolute=1, reason="")
    numbers = {"theory": theory, "simulation": simulation}
    assert (
        Check(name="", unit="", tolerance=tolerance, violated=violated, **numbers).verdict
        is verdict
    )

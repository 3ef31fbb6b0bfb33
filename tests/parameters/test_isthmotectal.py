import pytest

from burstwave.errors import InputError
from burstwave.parameters.isthmotectal import AdaptingCell, GabaProtocol, Loop, Populations


def test_the_presets_have_the_capacitances_of_table_1():
    assert pytest.approx((216.67, 185.19), abs=0.01) == (Loop().l10.C, Loop().ipc.C)


def test_the_stimulus_is_centred_on_the_scored_cell_at_any_size():
    assert (Populations().centre, Populations().stimulated_cells) == (199, range(160, 239))
    for size in (1, 2, 10, 79):
        assert Populations(size=size).stimulated_cells == range(size)


def test_spontaneous_firing_before_a_late_stimulus_is_not_divergence():
    late = Loop(onset=10_000, duration=10_250)
    assert not late.is_diverging(250, before=500)
    assert late.is_diverging(251)


@pytest.mark.parametrize(
    ("kind", "values", "message"),
    [
        (AdaptingCell, {"V_reset": -30}, "V_reset = -30 mV must be below V_th"),
        (Loop, {"ipc_V_th": -55}, "ipc_V_reset = -50 mV must be below ipc_V_th"),
        (Loop, {"duration": 50}, "later than onset"),
        (Populations, {"size": 10, "stimulated": 11}, "must not exceed size"),
        (GabaProtocol, {"events": 50}, "ends at 590 ms"),
    ],
)
def test_values_that_do_not_go_together_are_refused(kind, values, message):
    with pytest.raises(InputError, match=message):
        kind(**values)

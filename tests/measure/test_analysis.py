import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from burstwave import InputError
from burstwave.measure import Spikes, analyze, plot_raster

ALWAYS = {"cells": 1, "duration": 1000, "bursts": 0, "isolated_spikes": 0}


@pytest.mark.parametrize(
    ("times", "answers"),
    [
        ([], {"spikes": 0, "rate": 0}),
        ([5], {"spikes": 1, "rate": 1, "isolated_spikes": 1, "burst_score": 0}),
        (
            [5, 7],
            {"spikes": 2, "rate": 2, "mean_isi": 2, "isi_entropy": 0, "bursts": 1, "burst_score": 1}
            | {"spikes_per_burst": 2, "burst_duration": 2},
        ),
    ],
)
def test_every_measure_has_a_value_or_a_reason_for_0_1_and_2_spikes(times, answers):
    found = analyze(Spikes(times, span=(0, 1000), positions=[0.0])).quantities
    assert {name: value for name, value in found.items() if value is not None} == ALWAYS | answers
    assert all(found.notes[name] for name, value in found.items() if value is None)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(st.integers(-99, 3000), st.integers(0, 7)), max_size=60), st.randoms())
def test_any_spikes_get_an_answer_that_does_not_depend_on_their_order(spikes, random):
    def measured():
        times, cells = [tick / 10 for tick, _ in spikes], [cell for _, cell in spikes]
        return dict(analyze(Spikes(times, cells, positions=np.arange(8.0))).quantities)

    first = measured()
    random.shuffle(spikes)
    assert measured() == first
    assert first["spikes"] == len(spikes)


def test_a_rhythm_of_two_clusters_is_measured():
    cycle, member = np.divmod(np.arange(2000), 20)
    times = 50.0 * cycle + 25 + np.random.default_rng(1).normal(0, 1, cycle.size)
    found = analyze(Spikes(times, member + 20 * (cycle % 2))).quantities
    assert (found.period, found.periodicity, found.cluster_stability) == pytest.approx(
        (50, 2, 1), 0.01
    )
    assert found.entropy == pytest.approx(np.log2(np.sqrt(2 * np.pi * np.e * 2)), abs=0.1)


def test_waves_are_classified_and_measured():
    x = np.arange(200.0)
    smooth = analyze(Spikes(x / 4, np.arange(200), positions=x, position_unit="mm"))
    assert (smooth.wave, smooth.quantities.speed) == ("smooth", pytest.approx(4))
    assert smooth.quantities.units["speed"] == "mm/ms"
    lurching = analyze(Spikes(x // 10 * 80, np.arange(200), positions=x))
    assert lurching.wave == "lurching"
    assert (lurching.quantities.lurch_period, lurching.quantities.lurch_size) == pytest.approx(
        (80, 10)
    )


def test_cells_are_chosen_by_name_or_population():
    spikes = Spikes([1, 2, 3], [0, 2, 2], names=["a", "b", "c"], populations=["E", "I", "I"])
    assert [train.tolist() for train in spikes.select(population="I").trains()] == [[], [2, 3]]
    assert analyze(spikes.select(["a"]), stop=100).quantities.rate == 10
    with pytest.raises(InputError, match="no cell 'd'"):
        spikes.select(["d"])


def test_doubtful_data_is_pointed_out():
    warnings = " ".join(analyze(Spikes([0.1, 0.1, 0.2, 0.3])).quantities.warnings)
    assert all(
        part in warnings for part in ("not stated", "1 spikes repeat", "Check the time unit")
    )


def test_a_window_that_misses_the_recording_is_pointed_out():
    [beyond] = analyze(Spikes([5, 50], span=(0, 100)), stop=1000).quantities.warnings
    assert "only from 0 to 100 ms" in beyond
    [in_seconds] = analyze(Spikes([500, 9000]), stop=10).quantities.warnings
    assert "0 of the 2 spikes" in in_seconds


def test_a_raster_has_a_colour_for_each_population():
    spikes = Spikes([1, 2, 3], [0, 1, 2], populations=["$\\bad{$", "I", "I"])
    ax = plot_raster(spikes, Figure().add_subplot())
    ax.figure.draw_without_rendering()
    assert [line.get_xdata().tolist() for line in ax.lines] == [[1], [2, 3]]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


@pytest.mark.parametrize("times", [[], [0.0], [3.0, 3.0], [1.0, 5.0, 20.0]])
def test_the_figure_holds_every_spike_and_interval(times):
    raster, _, intervals = axes = Figure().subplots(3)
    analyze(Spikes(times, names=["$\\bad{"])).plot(axes).draw_without_rendering()
    assert raster.lines[0].get_xdata().tolist() == times
    assert intervals.patches[0].get_data().values.sum() == max(len(times) - 1, 0)

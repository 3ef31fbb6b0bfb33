import numpy as np
import pytest

from burstwave.errors import InputError
from burstwave.measure.excursions import excursions
from burstwave.measure.waves import classify_front

X = np.arange(400) / 10


def classify(onsets, positions=X, burst=(0, 5, 10), **options):
    """Each cell with a finite onset fires one burst; the spikes are shuffled."""
    cells = np.flatnonzero(np.isfinite(onsets))
    times = (onsets[cells, np.newaxis] + burst).ravel()
    order = np.random.default_rng(0).permutation(times.size)
    return classify_front(times[order], np.repeat(cells, len(burst))[order], positions, **options)


@pytest.mark.parametrize("speed", [0.25, -0.25, 0.02, 5])
def test_a_straight_front_is_smooth_at_its_speed(speed):
    front = classify(X / speed)
    assert (front.kind, front.speed) == ("smooth", pytest.approx(speed))
    assert not front.period


def test_the_error_of_a_noisy_front_is_its_scatter_over_trials():
    fronts = [
        classify(4 * X + np.random.default_rng(seed).normal(0, 2, X.size)) for seed in range(60)
    ]
    assert {front.kind for front in fronts} == {"smooth"}
    speeds = [front.speed for front in fronts]
    assert np.mean(speeds) == pytest.approx(0.25, rel=2e-3)
    assert np.std(speeds) == pytest.approx(np.mean([f.speed_error for f in fronts]), rel=0.3)


def test_uneven_positions_silent_cells_and_a_time_grid_leave_a_front_smooth():
    random = np.random.default_rng(1)
    positions = random.uniform(0, 40, 400)
    onsets = np.where(random.uniform(size=400) < 0.2, np.inf, np.round(positions / 3, 1))
    front = classify(onsets, positions)
    assert (front.kind, front.speed) == ("smooth", pytest.approx(3, rel=0.01))


@pytest.mark.parametrize(
    ("size", "ramp", "jitter", "direction"),
    [
        (2, 0, 0, 1),
        (0.2, 0, 0, 1),
        (2, 0, 1, 1),
        (2, 15, 0, 1),
        (2, -15, 0, 1),
        (1.5, 0, 0, -1),
        (0.25, 0, 0, 1),
    ],
)
def test_a_staircase_is_lurching_with_its_period_and_cluster_size(size, ramp, jitter, direction):
    steps = (direction * X + 0.01) / size
    noise = np.random.default_rng(2).normal(0, jitter, X.size)
    front = classify(60 * np.floor(steps) + ramp * (steps % 1) + noise)
    assert front.kind == "lurching"
    expected = (60, size, direction * size / 60)
    assert (front.period, front.cluster_size, front.speed) == pytest.approx(expected, rel=0.01)


def test_cells_that_the_front_skips_do_not_hide_a_lurch():
    onsets = 60.0 * (np.arange(400) // 20)
    onsets[np.arange(400) % 20 < 12] += 500
    front = classify(onsets)
    assert (front.kind, front.period, front.cluster_size) == ("lurching", 60, pytest.approx(2))


def test_two_unequal_steps_that_repeat_are_one_lurch():
    cell = np.arange(400)
    front = classify(100.0 * (cell // 20) + 45 * (cell % 20 >= 5))
    assert (front.kind, front.period, front.cluster_size) == ("lurching", 100, pytest.approx(2))


def test_one_cell_a_step_lurches_if_the_bursts_take_turns_or_the_step_is_long():
    x = np.arange(25) / 2
    assert classify(120 * x, x).kind == "lurching"
    assert classify(120 * x, x, burst=range(0, 200, 5)).kind == "smooth"
    assert classify(120 * x, x, burst=[0]).kind == "smooth"
    assert classify(120 * x, x, burst=[0], footprint=1).period == pytest.approx(60)


@pytest.mark.parametrize("seed", range(5))
def test_steps_of_random_size_are_irregular(seed):
    random = np.random.default_rng(seed)
    onsets = np.repeat(np.cumsum(random.uniform(20, 100, 200)), random.integers(3, 20, 200))[:400]
    front = classify(onsets)
    assert front.kind == "irregular"
    assert front.period == pytest.approx(60, rel=0.3)


def test_a_front_that_changes_speed_is_irregular():
    assert classify(np.where(X < 20, X, 20 + 5 * (X - 20))).kind == "irregular"


@pytest.mark.parametrize(
    ("onsets", "reason"),
    [
        (np.full(400, np.inf), "no cell fired"),
        (np.where(X < 15, 4 * X, np.inf), "from position 0 to 14.9"),
        (np.where(abs(X - 20) > 8, 4 * X, np.inf), "wide gaps"),
        (np.zeros(400), "no front"),
        (np.random.default_rng(3).uniform(0, 100, 400), "no front"),
    ],
)
def test_a_failed_wave_says_why(onsets, reason):
    front = classify(onsets)
    assert front.kind == "failed"
    assert reason in front.speed.reason


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1], [0], [0, np.nan]), "finite position"),
        (([1], [400], X), "numbered from 0"),
        (([1], [0], X, (3, 3.1)), "four positions"),
    ],
)
def test_bad_rasters_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        classify_front(*arguments)


def test_excursions_give_the_cycle_of_a_square_wave_and_notice_its_end():
    time = np.arange(0.05, 1000, 0.1)
    voltage, spikes = (
        np.where(time % 100 < 30, 0.0, -80),
        np.add.outer(100 * np.arange(10), [2, 5, 14]),
    )
    cycle = excursions(time, voltage, -70, spikes.ravel())
    found = (cycle.period, cycle.time_above, cycle.time_firing, cycle.spikes)
    assert found == pytest.approx((100, 30, 12, 3))
    assert "stops" in excursions(time, np.where(time < 500, voltage, -80), -70).reason

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from support import panel_of, task_of

from jointcast.data.dataset import Dataset, OfficialSplit
from jointcast.errors import UserError
from jointcast.tasks.task import build_task


def numbered(steps, series=2):
    """Each value names its own row and column."""
    return 1 + np.arange(steps)[:, None] + np.arange(series) / 10


def split_of(task):
    return task.split.train_end, task.split.validation_end, task.split.test_origins.tolist()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"horizon": 10, "windows": 3}, (940, 970, [970, 980, 990])),
        ({"horizon": 100, "windows": 3}, (595, 700, [700, 800, 900])),
        ({"horizon": 10, "windows": 2, "stride": 1, "validation_steps": 0}, (989, 989, [989, 990])),
        ({"name": "ratio", "horizon": 90}, (700, 800, [800, 890])),
        ({"name": "ratio", "horizon": 90, "stride": 55}, (700, 800, [800, 855, 910])),
        ({"name": "single_target", "horizon": 3}, (600, 798, list(range(798, 998)))),
    ],
)
def test_splits(settings, expected):
    assert split_of(task_of(numbered(1000), **settings)) == expected


def test_a_benchmark_keeps_its_origins_and_a_longer_horizon_stays_inside_its_test_span():
    dataset = Dataset("b", panel_of(numbered(1168)), OfficialSplit(1000, tuple(range(1000, 1168, 24)), 24))
    assert split_of(build_task(dataset)) == (850, 1000, list(range(1000, 1168, 24)))
    assert split_of(build_task(dataset, horizon=48))[1:] == (1000, [1024, 1072, 1120])


@given(
    st.sampled_from(["rolling", "ratio", "single_target"]), st.integers(1, 200), st.integers(1, 20), st.integers(1, 50)
)
def test_training_then_validation_then_test_or_a_refusal(name, steps, horizon, past):
    try:
        task = task_of(numbered(steps), name=name, horizon=horizon)
    except UserError as error:
        assert "too short" in str(error)
        assume(False)
    data, origins = task.training_data(), task.split.test_origins
    assert len(data.windows.values) <= origins[0]
    if data.train_end < len(data.windows.values):
        assert data.train_origins(past, horizon).max() + horizon <= data.train_end
    validated = data.validation_target(data.validation_origins(50)) - 1
    assert (validated[~np.isnan(validated)] >= data.train_end).all()
    assert np.array_equal(task.test_target()[:, 0, 0].astype(int), task.first_scored_rows + 1)
    history = task.windows.history(origins, past)
    assert np.array_equal(history.past_values[:, -1, 0], origins)
    assert np.array_equal(history.past_observed[..., 0].sum(1), np.minimum(past, origins))


def test_no_window_crosses_a_break():
    task = task_of(numbered(200), breaks=(100,), horizon=5, windows=2)
    assert task.windows.history(np.array([103]), 6).past_values[0, :, 0].tolist() == [0, 0, 0, 101, 102, 103]
    assert np.isnan(task.windows.future(np.array([98]), np.arange(4))[0, :, 0]).tolist() == [False, False, True, True]
    assert not set(task.training_data().train_origins(4, 5).tolist()) & set(range(96, 104))


def test_hidden_inputs_follow_the_seed_and_leave_the_targets_whole():
    dataset = Dataset("d", panel_of(numbered(2000)))
    first, again, other = (build_task(dataset, seed, hide_inputs=0.3) for seed in (0, 0, 1))
    seen = [task.windows.history(np.array([1800]), 1800).past_observed for task in (first, again, other)]
    assert seen[0].mean() == pytest.approx(0.7, abs=0.03)
    assert np.array_equal(seen[0], seen[1]) and not np.array_equal(seen[0], seen[2])
    assert not np.isnan(first.test_target()).any()


def test_only_declared_columns_are_shown_ahead_and_never_a_target():
    def ahead(**settings):
        task = task_of(numbered(100, 3), horizon=2, **settings)
        return task.problem.targets, task.windows.history(np.array([50]), 1).future_known[0].tolist()

    assert ahead() == ((0, 1, 2), [[], []])
    assert ahead(known=["s1"]) == ((0, 2), [[51.1], [52.1]])
    assert ahead(name="single_target") == ((2,), [[], []])
    assert ahead(name="single_target", target="s0", nowcast=True) == ((0,), [[51.1, 51.2], [52.1, 52.2]])


def test_a_validation_span_shorter_than_the_horizon_scores_only_its_own_steps():
    data = task_of(numbered(100), name="ratio", horizon=15).training_data()
    (origin,) = data.validation_origins(10)
    assert origin == 65
    assert np.isnan(data.validation_target(np.array([origin]))[0, :, 0]).tolist() == [True] * 5 + [False] * 10


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"horizon": 60}, "too short"),
        ({"horizon": 10, "windows": 50}, "too short"),
        ({"name": "ratio", "horizon": 30}, "last fifth"),
        ({"target": "s9"}, "Unknown series in task.target"),
        ({"target": "s0", "known": ["s0"]}, "both forecast and known"),
        ({"known": ["s0", "s1"]}, "leaves none"),
        ({"nowcast": True}, "Set task.target"),
    ],
)
def test_impossible_questions_are_refused(settings, words):
    with pytest.raises(UserError, match=words):
        task_of(numbered(100), **settings)


def test_test_windows_that_meet_a_break_are_left_out():
    assert split_of(task_of(numbered(200), breaks=(160, 175), horizon=10, windows=5))[2] == [150, 180, 190]


def test_the_usual_horizon_shrinks_by_up_to_half_on_short_data(caplog):
    assert task_of(numbered(36), freq="MS").problem.horizon == 12 and not caplog.text
    assert task_of(numbered(30), freq="MS").problem.horizon == 10
    assert "not the usual 12" in caplog.text
    with pytest.raises(UserError, match="too short"):
        task_of(numbered(12), freq="MS")


@pytest.mark.parametrize(("steps", "validation"), [(1097, 365), (1096, 364), (900, 168), (730, 0)])
def test_validation_gives_way_to_training_until_the_horizon_is_half_of_the_data(steps, validation):
    origin = steps - 365
    assert split_of(task_of(numbered(steps), "D", horizon=365)) == (origin - validation, origin, [origin])


def test_a_validation_span_that_was_asked_for_does_not_shrink():
    with pytest.raises(UserError, match=r"validation takes 365, and training needs at least 367.*validation_steps"):
        task_of(numbered(1096), "D", horizon=365, validation_steps=365)

"""Windows cut from random panels with gaps and breaks, against a loop over their cells."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jointcast.tasks.problem import Problem
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import Windows

pasts = st.integers(1, 12)


@st.composite
def windows(draw):
    steps, series, horizon = draw(st.integers(8, 40)), draw(st.integers(1, 4)), draw(st.integers(1, 6))
    roles = ["target", *(draw(st.sampled_from(["target", "known", "driver"])) for _ in range(series - 1))]
    roles = np.array(draw(st.permutations(roles)))
    targets, known = (tuple(np.flatnonzero(roles == role).tolist()) for role in ("target", "known"))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    values = np.where(rng.random((steps, series)) < 0.2, np.nan, rng.normal(size=(steps, series)))
    inputs = np.where(rng.random(values.shape) < 0.2, np.nan, values)
    breaks = tuple(sorted(draw(st.sets(st.integers(1, steps - 1), max_size=3))))
    problem = Problem(series, targets, known, horizon, False, 1, 0, (), steps)
    return Windows(problem, values, inputs, np.arange(steps, dtype=float)[:, None], breaks)


def by_loop(cut, source, origin, offsets, columns):
    def segment(row):
        return sum(row >= first for first in cut.breaks) if 0 <= row < len(source) else None

    cells = np.full((len(offsets), len(columns)), np.nan)
    for step, offset in enumerate(offsets):
        for place, column in enumerate(columns):
            if segment(origin + offset) == segment(origin):
                cells[step, place] = source[origin + offset, column]
    return cells


def assert_masked(values, observed, expected):
    np.testing.assert_array_equal(values, np.nan_to_num(expected))
    np.testing.assert_array_equal(observed, ~np.isnan(expected))


@given(windows(), pasts, st.booleans())
def test_a_window_holds_the_cells_of_its_own_segment(cut, past, one_at_a_time):
    problem, origins = cut.problem, np.arange(len(cut.values))
    series = np.resize(problem.targets, len(origins)) if one_at_a_time else None
    before, ahead = range(-past, 0), range(problem.horizon)
    history, future = cut.history(origins, past, series=series), cut.future(origins, np.array(ahead), series)
    for origin in origins:
        targets = [series[origin]] if one_at_a_time else problem.targets
        columns = [*targets, *problem.known] if one_at_a_time else range(problem.series)
        seen, known = (
            by_loop(cut, cut.inputs, origin, before, columns),
            by_loop(cut, cut.inputs, origin, ahead, problem.known),
        )
        assert_masked(history.past_values[origin], history.past_observed[origin], seen)
        assert_masked(history.future_known[origin], history.future_known_observed[origin], known)
        np.testing.assert_array_equal(future[origin], by_loop(cut, cut.values, origin, ahead, targets))
        assert history.future_calendar[origin, 0, 0] == origin


@given(windows(), pasts, st.data())
def test_nothing_from_the_origin_on_reaches_a_history_but_what_is_known_ahead(cut, past, data):
    origin = data.draw(st.integers(0, len(cut.values) - 1))
    unknown = [column for column in range(cut.problem.series) if column not in cut.problem.known]
    values, inputs = cut.values.copy(), cut.inputs.copy()
    values[origin:], inputs[origin:, unknown] = 1e6, 1e6
    changed = replace(cut, values=values, inputs=inputs)
    np.testing.assert_equal(*(tuple(each.history(np.array([origin]), past)) for each in (cut, changed)))


@given(windows(), pasts, st.data())
def test_a_training_window_holds_no_row_after_the_end_of_training(cut, past, data):
    end, horizon = data.draw(st.integers(2, len(cut.values))), cut.problem.horizon
    values = cut.values.copy()
    values[end:] = 1e6
    changed = replace(cut, values=values, inputs=values)
    origins = TrainingData(changed, end).train_origins(past, horizon)
    np.testing.assert_array_equal(origins, TrainingData(cut, end).train_origins(past, horizon))
    training = changed.until(end)
    assert 0 < origins.min() <= origins.max() < end
    assert not any(
        (array == 1e6).any()
        for array in (*training.history(origins, past), training.future(origins, np.arange(horizon)))
    )

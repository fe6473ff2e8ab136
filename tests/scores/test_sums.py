"""Sums over groups and over steps, against pandas on the long table of the samples."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jointcast.scores.scorecard import Scorecard
from jointcast.scores.sums import GroupSums, most_open

STORE, BRAND = np.array([0, 0, 1, 1, 1, 2]), np.array([0, 1, 0, 1, 1, 0])
GROUPS = {"store": STORE, "brand": BRAND, "store/brand": np.array([0, 1, 2, 3, 3, 4])}


def case(seed=0, steps=9, missing=0.2):
    """Whole numbers, so that sums are exact. One series starts late, and one store's only series ends."""
    rng = np.random.default_rng(seed)
    samples, target = rng.integers(0, 30, (3, 21, steps, 6)) * 1.0, rng.integers(0, 30, (3, steps, 6)) * 1.0
    target[rng.random(target.shape) < missing] = np.nan
    target[0, :, 0] = target[2, 2:, 5] = np.nan
    return samples, target


def card_of(samples, target, groups=GROUPS, width=6):
    card = Scorecard(target, groups)
    for window in range(len(target)):
        blocks = [slice(start, min(start + width, samples.shape[3])) for start in range(0, samples.shape[3], width)]
        card.add(slice(window, window + 1), ((each, samples[[window]][..., each]) for each in blocks), 21)
    return card


def long_table(samples, target):
    window, sample, step, series = np.indices(samples.shape).reshape(4, -1)
    table = pd.DataFrame({"window": window, "sample": sample, "step": step, "series": series})
    table = table.assign(span=step // 4, store=STORE[series], brand=BRAND[series])
    return table.assign(value=samples.ravel(), y=target[window, step, series]).dropna()


def by_pandas(table, keys, parts=20):
    """The summed quantile loss, the summed truth and the coverage."""
    paths = table.groupby(["window", *keys, "sample"])[["value", "y"]].sum().unstack()
    y, levels = paths["y"].to_numpy()[:, :1], np.arange(1, parts) / parts
    quantiles = np.sort(paths["value"])[:, np.round(20 * levels).astype(int)]
    loss = 2 * np.maximum(levels * (y - quantiles), (levels - 1) * (y - quantiles))
    return loss.mean(1).sum(), y.sum(), np.mean((quantiles[:, :1] <= y) & (y <= quantiles[:, -1:]))


@settings(max_examples=10)
@given(st.integers(0, 99), st.sampled_from([4, 9]), st.sampled_from([0, 0.4]), st.integers(1, 6))
def test_every_sum_equals_a_groupby_whatever_the_blocks(seed, steps, missing, width):
    samples, target = case(seed, steps, missing)
    metrics, table = card_of(samples, target, width=width).metrics(1.0), long_table(samples, target)
    levels = {"": ["series"], "_sum": [], "_sum_by_store": ["store"], "_sum_by_store_and_brand": ["store", "brand"]}
    for level, keys in levels.items():
        kind, by = level[:4], level[4:]
        for ending, time, rows in (("", "step", table), ("_4_steps", "span", table[table["span"] < steps // 4])):
            loss, size, covered = by_pandas(rows, [*keys, time])
            assert metrics[f"crps{kind}{by}{ending}"] == pytest.approx(loss / size)
            assert metrics[f"coverage{kind}_90{by}{ending}"] == pytest.approx(covered)


def test_the_hierarchy_pools_each_distinct_level_once_on_99_quantiles():
    samples, target = case()
    levels = [[], ["series"], ["store"], ["brand"], ["store", "brand"]]
    loss, size, _ = np.sum([by_pandas(long_table(samples, target), [*keys, "step"], 100) for keys in levels], 0)
    repeats = {"item": np.arange(6)[::-1], "shop": 2 - STORE, "all": np.zeros(6, int)}
    assert card_of(samples, target, GROUPS | repeats, 4).metrics(1.0)["crps_hierarchy"] == pytest.approx(loss / size)


def test_groups_change_no_other_score_and_a_short_horizon_has_no_spans():
    plain, grouped = (card_of(*case(steps=3), groups).metrics(1.0, 2.0) for groups in (None, GROUPS))
    assert plain.items() < grouped.items()
    assert not [name for name in grouped if "steps" in name]


@pytest.mark.parametrize("kept", [[], [0], [1], [0, 1]])
def test_a_group_is_scored_as_if_its_series_were_all(kept):
    samples, target = case()
    spread, scale = np.arange(1.0, 7), np.random.default_rng(0).uniform(1, 2, (3, 1, 6))
    scores = card_of(samples, target).by_group(2 - STORE, kept, spread, scale)
    for store in range(3):
        own = store == STORE
        alone = card_of(samples[..., own], target[..., own], None).by_time(kept, spread[own], scale[..., own])
        assert alone.keys() == scores.keys()
        for name, expected in alone.items():
            np.testing.assert_allclose(scores[name][..., 2 - store], expected, err_msg=name)


def test_cards_of_single_windows_join_to_the_whole():
    samples, target = case()
    joined = Scorecard(target, GROUPS)
    for window in range(3):
        joined.put(slice(window, window + 1), card_of(samples[[window]], target[[window]]).arrays())
    assert joined.metrics(1.0, 2.0) == card_of(samples, target).metrics(1.0, 2.0)


def test_only_unfinished_groups_are_held():
    groups = np.array([0, 0, 1, 2, 1, 2, 3])
    adder, held = GroupSums(groups), []
    for series in range(7):
        list(adder.add(slice(series, series + 1), np.ones((2, 1))))
        held.append(len(adder._open))
    assert held == [1, 0, 1, 2, 1, 0, 0] and most_open(groups) == 2


def test_any_attribute_gives_a_metric_name_of_its_own():
    names = card_of(*case(steps=3), {"size (m)": STORE, "size [m]": BRAND}).metrics(1.0)
    assert {"crps_sum_by_size__m_", "crps_sum_by_size__m__"} < names.keys()

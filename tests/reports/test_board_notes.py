"""What a board says when a plain figure would mislead."""

import math

import pandas as pd
from support import config_of

from jointcast.reports.rank.boards import boards
from jointcast.reports.results import Result


def result(score, fit_id="a", seed=0, reference=4.0):
    data = {"name": "demo", "fingerprint": "f", "flags": [], "series": 2, "steps": 900}
    record = {"fit_id": fit_id, "data": data, "split": {"windows": 1}, "reference": {"model": "last_value"}}
    config, table = config_of("model=ridge") | {"seed": seed}, pd.DataFrame({"own": [score]})
    return Result(config, record, {"own": score}, {"own": reference}, table, table)


def test_a_run_that_replaces_another_fit_is_noted_and_a_mere_repeat_is_not():
    (same,) = boards([result(1.0), result(1.0), result(2.0, "b", seed=1)], "own")
    (other,) = boards([result(1.0), result(2.0, "b")], "own")
    assert "leaves out" not in " ".join(same.notes())
    assert other.baseline.values("own") == [2.0] and "ridge leaves out 1 earlier run " in " ".join(other.notes())


def test_a_score_below_zero_has_no_skill():
    """A log loss of -3 beats the reference's -2, but 1 - score / reference would be -50%."""
    (board,) = boards([result(-3.0, reference=-2.0)], "own")
    assert math.isnan(board.skills(board.baseline)[0])


def test_seeds_of_edited_code_are_not_averaged_with_earlier_ones():
    old, new = result(1.0, seed=1), result(2.0, "b")
    old.record["revision"], new.record["revision"] = 1, 2
    (board,) = boards([old, new], "own")
    assert board.baseline.values("own") == [2.0] and "leaves out 1 earlier run " in " ".join(board.notes())

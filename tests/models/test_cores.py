"""Each paper's core stands alone: its example runs, and it imports none of the aids."""

import doctest
import importlib
import inspect

import pytest


@pytest.mark.parametrize("paper", ["manf", "vmf", "mrn", "tlae"])
def test_a_core_has_an_example_that_runs_and_knows_no_aid(paper):
    core = importlib.import_module(f"jointcast.models.{paper}.core")
    outcome = doctest.testmod(core)
    assert outcome.attempted > 3 and not outcome.failed
    assert not [word for word in (".aids", "Problem") if word in inspect.getsource(core)]

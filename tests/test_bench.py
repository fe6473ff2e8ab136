"""The benchmarks reach into the package, so each part that needs no peer is run once on a small file."""

import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
import sys, pathlib, growth, ours, speed
folder = pathlib.Path(sys.argv[1])
path = ours.hourly_file(folder, series=4, steps=1000)
model = ours.Model(path, *ours.recipe_of("manf", "tuned"), "task.validation_steps=0")
assert model.sample().shape == (1, ours.SAMPLES, ours.HORIZON, 4)
assert len(speed.tracked_and_bare_step(model, checks=2)) == 2
assert len(growth.costs_of(path, 1000, ours.recipe_of("mrn_csg", "tuned"))) == len(growth.STAGES)
assert len(growth.demand_costs_of(ours.demand_file(folder, 40, 200))) == len(growth.DEMAND_STAGES)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the benchmark of memory reads /proc")
def test_the_benchmarks_fit_the_package(tmp_path):
    scripts = Path(__file__).parents[1] / "scripts" / "bench"
    done = subprocess.run([sys.executable, "-c", PROGRAM, tmp_path], cwd=scripts, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

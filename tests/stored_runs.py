"""Makes the output folder that every later release must open. Run it once for each format, and commit the result:

python tests/stored_runs.py NAME
"""

import getpass
import json
import re
import shutil
import socket
import sqlite3
import sys
import tarfile
import tempfile
from contextlib import chdir, closing
from pathlib import Path

import numpy as np

import jointcast

ARCHIVES = Path(__file__).with_name("stored")
COMMON = ["dataset.steps=240", "dataset.series=2", "task.windows=3", "task.horizon=4", "budget=smoke", "samples=10"]
COMMON += ["seed=3", "model.context=12"]  # not seed 0, whose first weights a model has before any are loaded
MODELS = {
    "seasonal_ensemble": ["model.context=48"],
    "ridge": ["coupling=ranks"],
    "manf": ["model.width=4", "model.layers=1", "model.flow_width=4"],
    "vmf": ["model.width=4"],
    "mrn_csg": ["model.width=4"],
    "tlae": ["model.layers=[4]", "model.latent=2", "model.lstm_width=4"],
    "shared_net": ["model.width=4", "train.lr=0.2"],
    "blend": ["model.members=[random_walk,ridge,{model:shared_net,width:4}]", "train.lr=0.2"],
}
NEUTRAL = "/somewhere"


def forecast_quantiles(run):
    """`[level, step, series]`, of so many samples that another order of random draws gives nearly the same."""
    return np.quantile(run.forecast(samples=4000).samples, [0.1, 0.5, 0.9], axis=0)


def make(archive):
    """The archive holds `outputs/`, and in `expected.json` what each run gave when it was made."""
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch).resolve()
        with chdir(root):
            runs = [jointcast.train(model=model, overrides=[*COMMON, *own]) for model, own in MODELS.items()]
        expected = {
            run.folder.name: {"model": model, "metrics": run.metrics, "quantiles": forecast_quantiles(run).tolist()}
            for model, run in zip(MODELS, runs, strict=True)
        }
        (root / "expected.json").write_text(json.dumps(expected))
        for folder in [root / "outputs/fits", *root.rglob("plots")]:
            shutil.rmtree(folder)
        _neutralise(root / "outputs/mlflow.db", root)
        for path in [*root.rglob("MLmodel"), *root.rglob("conda.yaml"), *root.rglob("requirements.txt")]:
            text = path.read_text().replace(str(root), NEUTRAL)
            path.write_text(text.replace(str(Path(jointcast.__file__).parents[2]), NEUTRAL))  # the checkout
        files = sorted(path for path in root.rglob("*") if path.is_file() and not path.name.endswith(".lock"))
        return packed(archive, root, files)


def packed(archive, root, files):
    """A new archive of these files below `root`, none of which may tell where it was made."""
    for path in files:
        _require_neutral(path, root)
    archive.parent.mkdir(parents=True, exist_ok=True)
    with tarfile.open(archive, "x:xz") as tar:
        for path in files:
            member = tarfile.TarInfo(path.relative_to(root).as_posix())  # without an owner or a time
            member.size = path.stat().st_size
            with path.open("rb") as file:
                tar.addfile(member, file)
    return archive


def _neutralise(database, root):
    with closing(sqlite3.connect(database, isolation_level=None)) as store:
        columns = "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'"
        for table, column in store.execute(columns).fetchall():
            change = f'UPDATE "{table}" SET "{column}" = replace("{column}", ?1, ?2) WHERE instr("{column}", ?1)'
            store.execute(change, (str(root), NEUTRAL))
        store.execute("UPDATE experiments SET artifact_location = ? WHERE name = 'Default'", (f"{NEUTRAL}/mlruns/0",))
        store.execute("VACUUM")  # or the old text stays in free pages


def _require_neutral(path, root):
    places = (root, Path.home(), Path.cwd(), Path(__file__).resolve().parents[1], Path(sys.prefix))
    words = [str(place) for place in places if place.name]
    names = [
        rf"(?<![\w-]){re.escape(name)}(?![\w-])" for name in (getpass.getuser(), socket.gethostname()) if len(name) > 3
    ]
    found = re.search("|".join([*map(re.escape, words), *names]).encode(), path.read_bytes())
    assert not found, f"{path.relative_to(root)} holds {found[0]}"


if __name__ == "__main__":
    made = make(ARCHIVES / f"{sys.argv[1]}.tar.xz")
    print(f"Wrote {made}, {made.stat().st_size / 1000:.0f} kB.")

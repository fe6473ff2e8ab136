"""Makes a small trained run of every kind of network, in both recipes, with the seeded forecast of each.

Run it with a release installed, once for each stored format, and commit the result:

python tests/stored_networks.py NAME [MODEL ...]

Within one format, name only the models that no archive holds yet.
"""

import io
import json
import sys
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd

import jointcast

ARCHIVES = Path(__file__).with_name("stored") / "networks"
KEPT = ("config.yaml", "run.json", "metrics.json", "checkpoint.pt")
HORIZON = 4

# One check, at the end, so that the weights that are kept have come far from their start.
COMMON = f"task.horizon={HORIZON} task.windows=2 samples=8 seed=3 coupling=none"
COMMON += " train.steps=15 train.checks=1 train.batch_size=4 train.lr=0.03 train.decay=constant train.averaging=0"
FLOW = "model.width=4 model.layers=1 model.flow_width=4 model.flow_blocks=2"
MANF = "model.width=4 model.heads=2 model.layers=2 model.flow_width=4"
MRN = "model.width=4 model.context=5"
TLAE = "model.layers=[4] model.latent=2 model.lstm_width=4 model.lstm_layers=1 model.context=8"
LIBRARY = "model.width=4 model.encoder_layers=1 model.decoder_layers=1"
TCN = "model.width=4 model.layers=1 model.kernel=2 model.context=8"
SIZES = {
    "manf": MANF,
    "manf_p": MANF,
    "manf_m": MANF,
    "manf_l": MANF,
    "vmf": "model.width=4 model.layers=1",
    "vmf_dot": "model.width=4 model.layers=1",
    "mrn_csg": MRN,
    "mrn_sa": MRN,
    "da_rnn": MRN,
    "tlae": TLAE,
    "tlae_point": TLAE,
    "tlae_linear": f"{TLAE} model.sliding=true",
    "shared_net": "model.width=4",
    "lstm_maf": FLOW,
    "lstm_realnvp": FLOW,
    "transformer_maf": f"{FLOW} model.heads=2",
    "vec_lstm_lowrank_copula": "model.width=4 model.layers=1 model.rank=1",
    "gp_copula": "model.width=4 model.layers=1 model.rank=1",
    "lstnet": "model.width=4 model.skip_width=1 model.kernel=2 model.context=48",
    "deepar": "model.width=4 model.layers=1 model.lag_steps=few",
    "feedforward": "model.width=4 model.step_width=2 model.context=24",
    "dlinear": "model.step_width=2 model.context=24",
    "patchtst": "model.width=4 model.heads=2 model.layers=1 model.patch=8 model.context=24",
    "tft": "model.width=4 model.heads=2",
    "transformer": LIBRARY,
    "informer": LIBRARY,
    "autoformer": LIBRARY,
    "lstm": "model.width=4 model.layers=1 model.context=8",
    "tcn": TCN,
    "tcn_mf": f"{TCN} model.rank=2",
    "svd_tcn": f"{TCN} model.rank=2",
    "deepglo": f"{TCN} model.rank=2",
    "dsanet": "model.width=4 model.heads=2 model.layers=1 model.filters=2 model.context=8",
    "tpa_lstm": "model.width=4 model.filters=2 model.context=8",
    "hmg": "model.width=4 model.heads=2 model.rank=1",
    "kvae": "model.width=4 model.latent=2 model.states=2",
    "nkf": "model.width=4 model.flow_width=4 model.flow_blocks=2",
    "vrnn": "model.width=4 model.latent=2",
    "timegrad": "model.width=4 model.layers=1 model.channels=2 model.blocks=1 model.diffusion_steps=4",
    "csdi": "model.width=4 model.heads=1 model.layers=1 model.diffusion_steps=4",
    "itransformer": "model.width=4 model.hidden=4 model.heads=2 model.layers=1 model.context=24",
    "nhits": "model.width=4 model.layers=1 model.context=24",
    "dlinear_point": "model.context=24",
    "patchtst_point": "model.width=4 model.hidden=4 model.heads=2 model.layers=1 model.patch=8 model.context=24",
}
ON_WALKS = ("manf", "vmf", "mrn_csg", "tlae", "lstm_maf", "vec_lstm_lowrank_copula", "lstnet", "deepar", "transformer")


def cycles():
    """Ten daily cycles with gaps, a driver, and a price that is known ahead."""
    rng, hours = np.random.default_rng(0), np.arange(400)[:, None]
    values = 20 + 5 * np.sin(2 * np.pi * hours / 24 + rng.uniform(0, 6, 12)) + rng.normal(size=(400, 12))
    values[:, :11][rng.random((400, 11)) < 0.05] = np.nan
    values[-HORIZON:, :11] = np.nan
    times = pd.date_range("2024-01-01", periods=400, freq="h")
    return pd.DataFrame(values.round(1), times, [*"abcdefghij", "driver", "price"])


def walks():
    """Random walks, which the tuned recipes anchor on the last value and damp."""
    values = 500 + np.random.default_rng(0).normal(size=(1500, 3)).cumsum(0)
    return pd.DataFrame(values.round(1), pd.date_range("2020-01-01", periods=1500, freq="B"), [*"abc"])


def cases():
    roles = "task.target=[a,b,c,d,e,f,g,h,i,j] task.known=price"
    for model, sizes in SIZES.items():
        for recipe in ("tuned", "paper")[: 1 if model == "shared_net" else 2]:
            yield f"{model}-{recipe}", cycles, f"model={model} recipe={recipe} {sizes} {roles}"
        if model in ON_WALKS:
            yield f"{model}-walks", walks, f"model={model} {sizes} task.season=1"
    members = "[random_walk,{model:manf,width:4,layers:1,flow_width:4},{model:mrn_csg,width:4}]"
    yield "blend-walks", walks, f"model=blend model.members={members} task.season=1"


def seeded_forecast(folder):
    return jointcast.load(folder).forecast(samples=6, seed=1).samples


def make(archive, models=()):
    archive.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch), tarfile.open(archive, "x:xz") as tar:
        for name, data, settings in cases():
            model = name.partition("-")[0]
            if models and model not in models:
                continue
            folder = jointcast.train(data(), model=model, overrides=f"{COMMON} {settings}".split()).folder
            files = {file: (folder / file).read_bytes() for file in KEPT}
            files["expected.json"] = json.dumps(seeded_forecast(folder).round(4).tolist()).encode()
            for file, content in files.items():
                member = tarfile.TarInfo(f"{name}/{file}")  # without an owner or a time
                member.size = len(content)
                tar.addfile(member, io.BytesIO(content))
    return archive


if __name__ == "__main__":
    made = make(ARCHIVES.resolve() / f"{sys.argv[1]}.tar.xz", sys.argv[2:])
    print(f"Wrote {made}, {made.stat().st_size / 1000:.0f} kB.")

"""Train and score pytorch-ts's LSTM-MAF or Transformer-MAF on the last windows of a wide CSV.

The windows are those of `task=rolling`. The result is one line of JSON, with times in CPU seconds.
pytorch-ts needs older libraries than jointcast, and so an environment of its own:

    python3.11 -m venv peer && peer/bin/pip install torch==2.13.0
    peer/bin/pip install pytorchts==0.6.0 gluonts==0.9.3 pandas==1.5.3 numpy==1.23.5 "pydantic<2" "setuptools<80"
    peer/bin/python scripts/peers/pytorch_ts.py traffic_20.csv.gz lstm_maf --steps 500 --batch-size 32
"""

import argparse
import json
import time
from typing import Any

import numpy as np
import pandas as pd
import torch
from gluonts.dataset.common import ListDataset
from pts import Trainer
from pts.feature import fourier_time_features_from_frequency, lags_for_fourier_time_features_from_frequency
from pts.model.tempflow import TempFlowEstimator
from pts.model.transformer_tempflow import TransformerTempFlowEstimator

LEVELS = np.arange(1, 20) / 20


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("path", help="a CSV with the times in its first column and one column for each series")
    parser.add_argument("model", choices=["lstm_maf", "transformer_maf"])
    defaults = {"horizon": 24, "windows": 28, "steps": 500, "batch-size": 32, "samples": 100, "seed": 0, "threads": 1}
    for name, default in defaults.items():
        parser.add_argument(f"--{name}", type=int, default=default, help=f"default: {default}")
    return parser.parse_args()


def estimator_for(options: argparse.Namespace, series: int, freq: str) -> Any:
    """The library's defaults, with a MAF as the flow and a Transformer small enough for a CPU."""
    lags, cycles = lags_for_fourier_time_features_from_frequency(freq), fourier_time_features_from_frequency(freq)
    shared = {
        "input_size": series * (len(lags) + 1) + 2 * len(cycles),  # the 1 is each series' embedding
        "target_dim": series,
        "freq": freq,
        "prediction_length": options.horizon,
        "flow_type": "MAF",
        "num_parallel_samples": options.samples,
        "trainer": Trainer(epochs=1, num_batches_per_epoch=options.steps, batch_size=options.batch_size, device="cpu"),
    }
    if options.model == "lstm_maf":
        return TempFlowEstimator(**shared)
    return TransformerTempFlowEstimator(d_model=16, num_heads=4, context_length=4 * options.horizon, **shared)


def histories(frame: pd.DataFrame, ends: list[int], freq: str) -> ListDataset:
    entries = [{"start": frame.index[0], "target": frame.to_numpy()[:end].T} for end in ends]
    return ListDataset(entries, freq, one_dim_target=False)


def without_overflows(samples: np.ndarray) -> tuple[np.ndarray, float]:
    """Replace each path that overflowed by a finite one of its window. Also return the share of such paths."""
    finite = np.isfinite(samples).all((2, 3))
    kept = [
        np.resize(paths[good], paths.shape) if good.any() else paths
        for paths, good in zip(samples, finite, strict=True)
    ]
    return np.stack(kept), float(1 - finite.mean())


def crps(samples: np.ndarray, target: np.ndarray) -> float:
    """The mean weighted quantile loss of `samples[window, sample, ...]`, as GluonTS and jointcast compute it."""
    ranks = np.round((samples.shape[1] - 1) * LEVELS).astype(int)
    error = target[..., None] - np.moveaxis(np.sort(samples, axis=1)[:, ranks], 1, -1)
    return float(2 * np.abs(error * ((error <= 0) - LEVELS)).mean(-1).sum() / np.abs(target).sum())


def main() -> None:
    options = parse_arguments()
    torch.set_num_threads(options.threads)
    torch.manual_seed(options.seed)
    np.random.seed(options.seed)  # noqa: NPY002  (GluonTS draws its windows from the global generator)

    frame = pd.read_csv(options.path, index_col=0, parse_dates=True)
    freq = pd.infer_freq(frame.index)
    origins = list(range(len(frame) - options.windows * options.horizon, len(frame), options.horizon))
    target = np.stack([frame.to_numpy()[origin : origin + options.horizon] for origin in origins])

    estimator = estimator_for(options, frame.shape[1], freq)
    estimator.train_sampler.num_instances = options.batch_size  # or the whole series is transformed for each window
    start = time.process_time()
    predictor = estimator.train(histories(frame, origins[:1], freq), num_workers=0, prefetch_factor=None)
    trained = time.process_time()
    samples = np.stack([forecast.samples for forecast in predictor.predict(histories(frame, origins, freq))])
    times = {"train_seconds": trained - start, "sample_seconds": time.process_time() - trained}
    samples, lost = without_overflows(samples.astype(float))
    scores = {"crps": crps(samples, target), "crps_sum": crps(samples.sum(-1), target.sum(-1)), "overflowed": lost}
    print(json.dumps({"model": options.model, "steps": options.steps} | scores | times))


if __name__ == "__main__":
    main()

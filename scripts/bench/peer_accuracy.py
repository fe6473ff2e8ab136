"""Train and score pytorch-ts's LSTM-MAF or Transformer-MAF on the last windows of a wide CSV.

The windows are those of `task=rolling`. The result is one line of JSON, with times in CPU seconds.
It runs in the environment that `make .venv-peer/.installed` builds:

    .venv-peer/bin/python scripts/bench/peer_accuracy.py traffic_20.csv.gz lstm_maf --steps 500 --batch-size 32
"""

import argparse
import json
import time

import numpy as np
import pandas as pd
import torch
from peer import estimator_for, histories
from pts import Trainer

LEVELS = np.arange(1, 20) / 20


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("path", help="a CSV with the times in its first column and one column for each series")
    parser.add_argument("model", choices=["lstm_maf", "transformer_maf"])
    defaults = {"horizon": 24, "windows": 28, "steps": 500, "batch-size": 32, "samples": 100, "seed": 0, "threads": 1}
    for name, default in defaults.items():
        parser.add_argument(f"--{name}", type=int, default=default, help=f"default: {default}")
    return parser.parse_args()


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

    trainer = Trainer(epochs=1, num_batches_per_epoch=options.steps, batch_size=options.batch_size, device="cpu")
    estimator = estimator_for(options.model, frame.shape[1], freq, options.horizon, options.samples, trainer)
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

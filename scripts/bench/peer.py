"""pytorch-ts's side of the benchmark. It runs in an environment of its own, and times one job for each line it reads.

A line is JSON: `{"path": CSV, "model": NAME, "job": "step" | "ready_step" | "sample"}`. The answer is the seconds.
"""

import functools
import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from typing import Any

import pandas as pd
import torch
from gluonts.dataset.common import ListDataset
from pts import Trainer
from pts.feature import fourier_time_features_from_frequency, lags_for_fourier_time_features_from_frequency
from pts.model.tempflow import TempFlowEstimator
from pts.model.transformer_tempflow import TransformerTempFlowEstimator

HORIZON, BATCH_SIZE, SAMPLES = 24, 64, 100


def estimator_for(model: str, series: int, freq: str, horizon: int, samples: int, trainer: Trainer) -> Any:
    """The library's defaults with a MAF as the flow, and a Transformer small enough for a CPU."""
    lags, cycles = lags_for_fourier_time_features_from_frequency(freq), fourier_time_features_from_frequency(freq)
    shared = {
        "input_size": series * (len(lags) + 1) + 2 * len(cycles),  # the 1 is each series' embedding
        "target_dim": series,
        "freq": freq,
        "prediction_length": horizon,
        "flow_type": "MAF",
        "num_parallel_samples": samples,
        "trainer": trainer,
    }
    if model == "lstm_maf":
        estimator = TempFlowEstimator(**shared)
    else:
        estimator = TransformerTempFlowEstimator(d_model=16, num_heads=4, context_length=4 * horizon, **shared)
    estimator.train_sampler.num_instances = trainer.batch_size  # or the whole series is transformed for each window
    return estimator


def histories(frame: pd.DataFrame, ends: list[int], freq: str) -> ListDataset:
    entries = [{"start": frame.index[0], "target": frame.to_numpy()[:end].T} for end in ends]
    return ListDataset(entries, freq, one_dim_target=False)


class SteppedTrainer(Trainer):
    """Is handed the library's network and loader, and takes the steps of its loop one at a time."""

    def __call__(self, net: torch.nn.Module, train_iter: Any, validation_iter: None = None) -> None:
        self.network, self.batches = net, iter(train_iter)
        self.optimizer = torch.optim.Adam(net.parameters(), self.learning_rate, weight_decay=self.weight_decay)

    def step(self, batch: dict[str, torch.Tensor]) -> None:
        self.optimizer.zero_grad()
        self.network(*batch.values())[0].backward()
        self.optimizer.step()


@functools.cache
def jobs(path: str, model: str) -> dict[str, Callable[[], object]]:
    frame = pd.read_csv(path, index_col=0, parse_dates=True)
    trainer = SteppedTrainer(batch_size=BATCH_SIZE, device="cpu")
    estimator = estimator_for(model, frame.shape[1], "H", HORIZON, SAMPLES, trainer)
    training = histories(frame, [len(frame) - HORIZON], "H")
    predictor = estimator.train(training, num_workers=0, prefetch_factor=None, cache_data=True)
    ready = next(trainer.batches)
    return {
        "step": lambda: trainer.step(next(trainer.batches)),
        "ready_step": lambda: trainer.step(ready),
        "sample": lambda: list(predictor.predict(training)),
    }


def serve(requests: Iterator[str]) -> None:
    for request in map(json.loads, requests):
        with redirect_stdout(sys.stderr):
            job = jobs(request["path"], request["model"])[request["job"]]
            start = time.process_time()
            job()
        print(time.process_time() - start, flush=True)


if __name__ == "__main__":
    serve(sys.stdin)

"""A small network for the tests of training, and fitting it by hand."""

import torch
from support import demo_values, task_of
from torch import nn

from jointcast import Network
from jointcast.pipeline.network import NetworkForecaster
from jointcast.training.plan import Hardware, Plan, Schedule

ALONE = {"callbacks": [{"_target_": "pytorch_lightning.Callback"}]}  # any callback brings Lightning's own steps


class Tiny(Network):
    """It reads nothing back from the device. `spoil(number, loss)` may replace the loss of each pass."""

    joint, point = False, True

    def __init__(self, problem, recurrent=nn.GRU, spoil=lambda number, loss: loss):
        super().__init__(problem, past=8)
        self.recurrent, self.out = recurrent(1, 4, batch_first=True), nn.Linear(4, problem.horizon)
        self.dropout, self.spoil, self.passes = nn.Dropout(0.1), spoil, 0

    def sample(self, batch, count):
        return self.out(self.dropout(self.recurrent(batch.past_values[..., :1])[0][:, -1]))[:, None, :, None]

    def loss(self, batch, future):
        self.passes += 1
        return self.spoil(self.passes, ((self.sample(batch, 1)[:, 0] - future.values) ** 2 * future.observed).mean())


def trained(train=None, trainer=None, task=None, folder=None, report=lambda points: None, kind=Tiny, **network):
    task = task or task_of(demo_values(), horizon=6, windows=2)
    torch.manual_seed(0)
    forecaster = NetworkForecaster(kind(task.problem, **network))
    schedule = Schedule(**{"steps": 12, "checks": 4, "batch_size": 4, "lr": 0.02} | (train or {}))
    hardware = Hardware(**{"accelerator": "cpu", "graphs": "auto"} | (trainer or {}))
    forecaster.fit(task.training_data(), Plan(schedule, hardware, folder=folder, report=report))
    return forecaster.network


def weights(network):
    return nn.utils.parameters_to_vector(network.parameters()).tolist()

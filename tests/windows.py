"""A bare network with small random weights, and training windows for it."""

import numpy as np
import torch
from support import demo_values, task_of

from jointcast._internal.registry import registered
from jointcast.training.batches import Standardiser, TrainingBatches


def network_and_windows(name, values=None, horizon=3, windows=4, noise=0.2, **settings):
    """`noise` is added to every weight, so that no part that starts at zero is left out of a test."""
    task = task_of(demo_values() if values is None else values, horizon=horizon, windows=1)
    data = task.training_data()
    torch.manual_seed(0)
    network = registered(name)(task.problem, **settings).eval()
    with torch.no_grad():
        for weight in network.parameters():
            weight += noise * torch.randn_like(weight)
    return network, *TrainingBatches(network, data, Standardiser(*data.moments)).draw(windows, np.random.default_rng(0))

"""A stand-in for a CUDA graph on a CPU. It replays the recorded operations on the recorded tensors, without Python."""

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from jointcast.training import batches, guard, pack
from jointcast.training.lanes import Lane


class Recording(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.calls = []

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        if torch.Tag.data_dependent_output in func.tags:
            raise RuntimeError("operation not permitted when stream is capturing")
        result = func(*args, **kwargs or {})
        if not func.is_view and func.namespace == "aten" and torch.Tag.inplace_view not in func.tags:
            self.calls.append((func, *map(frozen, (args, kwargs or {}, tree_leaves(result)))))
        return result

    def replay(self):
        for func, args, kwargs, outputs in self.calls:
            with torch.set_grad_enabled("mkldnn_rnn_layer" in func.name()):  # which keeps its workspace only then
                results = tree_leaves(func(*args, **kwargs))
            for output, result in zip(outputs, results, strict=True):
                if isinstance(output, torch.Tensor) and output.data_ptr() != result.data_ptr():
                    output.copy_(result.detach())


def frozen(values):
    """The same memory in today's shapes, as a graph holds it."""
    return torch.utils._pytree.tree_map_only(torch.Tensor, lambda each: each.data, values)


class ReplayingLane(Lane):
    captures = True
    replays = 0

    def captured(self, step):
        with Recording():  # a warm-up, in which the network takes no shortcut through the host
            step()
        with Recording() as recording:
            step()

        def replay():
            ReplayingLane.replays += 1
            recording.replay()

        return replay


def as_on_a_gpu(monkeypatch):
    """Masks in place of branches, windows cut on the device, and graphs."""
    monkeypatch.setattr(guard, "is_host", lambda device: False)
    monkeypatch.setattr(batches, "fits_on", lambda device, windows: True)
    monkeypatch.setattr(pack, "lane_on", ReplayingLane)
    monkeypatch.setattr(ReplayingLane, "replays", 0)
    monkeypatch.setattr("jointcast.nn.network.is_in_torch_dispatch_mode", lambda: True)

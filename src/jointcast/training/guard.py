"""Clipping each step's gradient, and skipping a step that is not finite, without waiting for the device."""

import torch
from torch import Tensor
from torch.amp import GradScaler
from torch.nn.utils import clip_grads_with_norm_, get_total_norm
from torch.optim import Optimizer

from jointcast.errors import JointcastError
from jointcast.training.plan import Schedule

MAX_BAD_STEPS = 20
LEAST_SCALE = 2.0**-10  # of float16's gradients; one that still overflows there is not finite at any scale


def is_host(device: torch.device) -> bool:
    """Whether a value can be read without waiting for queued work."""
    return device.type == "cpu"


class Guard:
    """On a GPU the verdicts stay on the device until `settle`. On the host a branch is cheaper than a mask.

    Attributes:
        bad_steps: How many steps in a row, up to the last that was settled, were not finite.
    """

    def __init__(self, weights: list[Tensor], schedule: Schedule) -> None:
        self._weights, self._max_norm = weights, schedule.max_grad_norm
        self._most = min(MAX_BAD_STEPS, max(1, schedule.steps // 2))
        self._verdicts: list[Tensor] = []
        self.bad_steps = 0

    def before_step(self, optimizer: Optimizer, loss: Tensor, scaler: GradScaler | None = None) -> Tensor:
        """Return whether the step is finite. If it is not, the optimiser will skip it.

        A scaler overflows now and then by design, and skips those steps itself, so then only the loss counts.
        """
        fused = getattr(optimizer, "_step_supports_amp_scaling", False)
        if scaler is not None and fused:
            scaler.unscale_(optimizer)  # Lightning does so for the others
        gradients = [weight.grad for weight in self._weights if weight.grad is not None]
        foreach, host = loss.device.type != "mps", is_host(loss.device)
        norm = get_total_norm(gradients, foreach=foreach)
        if not host or norm > self._max_norm:
            clip_grads_with_norm_(self._weights, self._max_norm, norm, foreach)
        if scaler is not None:
            return torch.isfinite(loss)
        finite = torch.isfinite(norm + loss)
        if not host:
            _skip_unless(finite, optimizer, gradients, fused)
        elif not finite:
            optimizer.zero_grad(set_to_none=True)
        return finite

    def note(self, finite: Tensor, step: int) -> None:
        self._verdicts.append(finite)
        if is_host(finite.device):
            self.settle(step)

    def settle(self, step: int, scaler: GradScaler | None = None) -> None:
        """Read the verdicts on the steps up to this one, and stop if too many in a row were bad."""
        verdicts = torch.stack(self._verdicts).tolist() if self._verdicts else []
        self._verdicts.clear()
        for number, finite in enumerate(verdicts, step - len(verdicts) + 1):
            self._count(finite, number)
        if scaler is not None and scaler.get_scale() < LEAST_SCALE:
            raise JointcastError(
                f"Training stopped at step {step}: the gradient overflows float16 at any scale. "
                "Try trainer.precision=bf16-mixed, or a lower train.lr."
            )

    def failure(self, step: int) -> JointcastError:
        return JointcastError(
            f"Training stopped: the loss has not been finite since step {step + 1 - self.bad_steps}. "
            "Try a lower train.lr, or recipe=tuned."
        )

    def _count(self, finite: bool, step: int) -> None:
        self.bad_steps = 0 if finite else self.bad_steps + 1
        if self.bad_steps >= self._most:
            raise self.failure(step)


def _skip_unless(finite: Tensor, optimizer: Optimizer, gradients: list[Tensor], fused: bool) -> None:
    """A fused optimiser skips by the flag that a gradient scaler would set. Any other gets a gradient of zero."""
    bad = ~finite
    if fused:
        optimizer.found_inf = bad.float()  # type: ignore[attr-defined]
    else:
        for gradient in gradients:
            gradient.masked_fill_(bad, 0)

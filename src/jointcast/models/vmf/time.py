"""How VMFTransformer reads time."""

import math

import torch
from torch import Tensor, nn


class TimeRepresentation(nn.Module):
    """An implicit neural representation: random Fourier features of a step's place and calendar, then an MLP."""

    frequencies: Tensor

    def __init__(self, calendar_features: int, width: int) -> None:
        super().__init__()
        of_place = torch.randn(1, width) * torch.logspace(0, 1.7, width)
        of_calendar = torch.randn(calendar_features, width) / math.sqrt(calendar_features)
        self.register_buffer("frequencies", torch.cat([of_place, of_calendar]))
        self.layers = nn.Sequential(
            nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, width), nn.LayerNorm(width)
        )

    def forward(self, calendar: Tensor) -> Tensor:
        place = torch.linspace(0, 1, calendar.shape[1], device=calendar.device)[:, None]
        angles = place * self.frequencies[0] + calendar @ self.frequencies[1:]
        return self.layers(torch.cat([angles.sin(), angles.cos()], dim=-1))

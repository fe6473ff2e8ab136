"""Figures of MRN's attention and of its filters."""

import numpy as np

from jointcast._internal.diagnostic import Diagnostic
from jointcast.models.mrn.core import Reading
from jointcast.models.mrn.wavelets import DB2_HIGH, DB2_LOW, StationaryWavelets


def diagnostics(reading: Reading, wavelets: StationaryWavelets) -> list[Diagnostic]:
    count, _, drivers, _ = reading.input_attention.shape
    scales = [*(f"detail {level}" for level in range(1, count)), "approximation" if count > 1 else "whole window"]
    maps = dict(zip(scales, reading.input_attention.mean(-1).cpu().numpy() * drivers, strict=True))
    figures = [Diagnostic("input_attention", "Mean input attention (1 is an even share)", "driver", "step", maps)]
    if reading.scale_attention is not None:
        maps = dict(zip(scales, reading.scale_attention.permute(1, 0, 2).cpu().numpy(), strict=True))
        figures.append(Diagnostic("scale_attention", "Scale attention", "test window", "step", maps))
    if count > 1:
        figures.append(_filters(wavelets.filters.detach().cpu().numpy()))
    return figures


def filter_taps(wavelets: StationaryWavelets) -> dict[str, float]:
    return {
        f"filter/{level}/{kind}/{tap}": weight
        for level, pair in enumerate(wavelets.filters.tolist())
        for kind, taps in zip(("low", "high"), pair, strict=True)
        for tap, weight in enumerate(taps)
    }


def _filters(filters: np.ndarray) -> Diagnostic:
    panels = {
        f"{name}, level {level}": {"learned": taps, "db2": np.array(db2)}
        for level, pair in enumerate(filters, 1)
        for name, taps, db2 in zip(("Low-pass", "High-pass"), pair, (DB2_LOW, DB2_HIGH), strict=True)
    }
    return Diagnostic("filters", "Wavelet filters", "lag", "weight", dict(panels))

"""Fewer points that draw the same picture."""

import numpy as np
import pandas as pd


def thinned(series: "pd.Series[float]", most: int) -> "pd.Series[float]":
    """The two ends, and the lowest and highest point of each of a run of equal stretches."""
    if len(series) <= most:
        return series
    size = -(-len(series) // ((most - 2) // 2))
    values = series.to_numpy(float, na_value=np.nan)
    stretches = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    is_known, starts = np.isfinite(stretches), np.arange(len(stretches)) * size
    lowest = starts + np.where(is_known, stretches, np.inf).argmin(axis=1)
    highest = starts + np.where(is_known, stretches, -np.inf).argmax(axis=1)
    return series.iloc[np.unique(np.concatenate([[0, len(values) - 1], lowest, highest]))]

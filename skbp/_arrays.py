"""Indexing for arrays that hold a sample in each row."""

import numpy as np

from ._typing import Ints


def take(x: np.ndarray, positions: Ints) -> np.ndarray:
    """Pick positions of its own from each row."""
    return x[np.arange(len(x))[:, None], positions]

"""Fit under joblib's Dask backend and predict over partitions, on a local cluster.

It needs ``pip install "dask[distributed,dataframe]"``.
"""

import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
from dask.distributed import Client

import skbp


def main() -> None:
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(500_000, 8))).add_prefix(
        "x"
    )
    frame.iloc[::50_000, 3] = 40
    table = dd.from_pandas(frame, npartitions=10)
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None):
        with joblib.parallel_config(backend="dask"):
            detector = skbp.BPOutlierDetector(n_jobs=-1).fit(frame)
        labels = table.map_partitions(
            lambda part: pd.Series(detector.predict(part), index=part.index),
            meta=("label", int),
        ).compute()
    local = skbp.BPOutlierDetector().fit(frame)
    pd.testing.assert_frame_equal(detector.summary(), local.summary(), check_exact=True)
    np.testing.assert_array_equal(labels, local.predict(frame))
    print(f"{(labels < 0).sum()} rows flagged; bounds and labels equal one process's.")


if __name__ == "__main__":
    main()

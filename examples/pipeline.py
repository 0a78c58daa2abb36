"""Protect a regression from data-entry errors, in two ways.

The data are scikit-learn's diabetes set. We slip the decimal point of some training
cells, as a tired typist would.
"""

import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline

import skbp

X, y = load_diabetes(return_X_y=True, scaled=False)
X = X[:, [2, 3, 6, 8]]  # body mass index, blood pressure, HDL, log triglycerides
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)
rng = np.random.default_rng(0)
X_train[rng.random(X_train.shape) < 0.02] *= 10

detector = skbp.BPOutlierDetector(family="lognormal")
models = {
    "as typed": LinearRegression(),
    "outlying cells imputed": make_pipeline(
        skbp.OutlierTransformer(detector, strategy="nan"),
        SimpleImputer(),
        LinearRegression(),
    ),
    "outlier rows left out": skbp.FitOnInliers(LinearRegression(), detector),
}
for name, model in models.items():
    print(f"R2 {model.fit(X_train, y_train).score(X_test, y_test):.2f}  {name}")

"""Search for the family without labels, and for alpha with them.

The data are the cell areas in scikit-learn's breast cancer set.
"""

import warnings

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import GridSearchCV, KFold, StratifiedKFold

import skbp

# A search tries wrong families on purpose, and each would warn.
warnings.filterwarnings("ignore", category=skbp.OutlierWarning)

cancer = load_breast_cancer()
area, is_malignant = cancer.data[:, [13]], cancer.target == 0  # "area error"
families = ["normal", "logistic", "gumbel", "lognormal", "weibull", "frechet"]

# Without labels, the score is the fit of the family. alpha is ours to choose.
folds = KFold(shuffle=True, random_state=0)
search = GridSearchCV(skbp.BPOutlierDetector(), {"family": families}, cv=folds)
print("Benign tumours fit:", search.fit(area[~is_malignant]).best_params_)

# With labels, the score is F1 of the outlier class. Make the malignant ones rare.
rows = np.r_[np.flatnonzero(~is_malignant), np.flatnonzero(is_malignant)[:20]]
grid = {"family": families, "alpha": [0.001, 0.05, 0.2]}
folds = StratifiedKFold(shuffle=True, random_state=0)
search = GridSearchCV(skbp.BPOutlierDetector(alternative="greater"), grid, cv=folds)
search.fit(area[rows], is_malignant[rows])
print(f"Malignant ones are best found by: {search.best_params_}")
print(f"F1 {search.best_score_:.2f}")

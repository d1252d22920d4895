"""Tuning a scikit-learn classifier of handwritten digits for few errors and cheap predictions."""

import functools
import warnings
from typing import Any

import numpy as np
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, Normalizer, StandardScaler
from sklearn.svm import SVC

import jaxmoea as jm

SCALERS = {"standard": StandardScaler, "range": MinMaxScaler, "length": Normalizer}
VARIABLES: dict[str, Any] = {
    "scaler": jm.Choice(list(SCALERS)),
    "components": jm.Integer(2, 64),
    "kernel": jm.Choice(["linear", "rbf", "poly", "sigmoid"]),
    "C": jm.Real(1e-3, 1e3, log=True),
    "gamma": jm.Real(1e-5, 10, log=True),
    "degree": jm.Integer(2, 5),
}
# Fixed beforehand, so that no contestant's results set the scale.
REFERENCE = np.array([0.2, 10_000])


@functools.cache
def _digits() -> list[np.ndarray]:
    return train_test_split(*load_digits(return_X_y=True), train_size=600, random_state=0)


def error_and_cost(design: dict[str, Any]) -> tuple[float, float]:
    """The cost is how many numbers the support vectors hold."""
    train, test, known, wanted = _digits()
    machine = SVC(**{name: design[name] for name in ("kernel", "C", "gamma", "degree")})
    reduction = PCA(design["components"], svd_solver="covariance_eigh")
    model = make_pipeline(SCALERS[design["scaler"]](), reduction, machine.set_params(max_iter=5000))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model.fit(train, known)
    return 1 - model.score(test, wanted), machine.support_vectors_.size

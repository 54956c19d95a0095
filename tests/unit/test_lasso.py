"""Against scikit-learn's lasso, run until it has converged."""

import numpy as np
import pytest
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold

from evosift.coordinator.analysis.answers import lasso


@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_with_scikit_learn(seed, monkeypatch):
    monkeypatch.setattr(lasso, "_TOLERANCE", 1e-4)
    rng = np.random.default_rng(seed)
    count, size = rng.integers(30, 90), rng.integers(4, 120)
    terms = rng.normal(rng.normal(size=size), rng.uniform(0.5, 2, size), (count, size))
    labels = np.eye(3)[rng.integers(3, size=count)]  # these columns add up to a constant
    terms = np.column_stack([terms, labels, terms[:, 0], np.ones(count)])
    values = 7 + terms[:, :4] @ [3, -2, 1, 0.5] + 2 * labels[:, 0] + rng.normal(0, 0.5, count)
    folds = KFold(lasso.FOLDS, shuffle=True, random_state=0)
    peer = LassoCV(eps=3e-3, alphas=12, cv=folds, tol=1e-8, max_iter=100_000).fit(terms, values)
    fit = lasso.cross_validated(terms, values)
    assert fit.error == pytest.approx(peer.mse_path_.mean(axis=1).min(), rel=0.01)
    assert np.std(terms @ (fit.coefficients - peer.coef_)) < 1e-3 * values.std()


def test_terms_that_never_vary_explain_nothing():
    values = np.arange(30.0)
    fit = lasso.cross_validated(np.ones((30, 4)), values)
    assert not fit.coefficients.any() and fit.error >= values.var()

"""Greedy quantization as a scikit-learn estimator. It needs the ``sklearn`` extra."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._build import optimal, sequence
from ._kernels.jit import Floats, Longs
from ._laws.user import FileRows, check_weights
from ._support.checks import missing_extra, positive_integer
from ._support.distance import norms
from ._support.late_imports import spatial

try:
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        ClusterMixin,
        TransformerMixin,
    )
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
except ImportError:
    raise missing_extra("greedyq.cluster", "sklearn") from None

__all__ = ["GreedyQuantizer"]

_SCIPY_METRICS = {1.0: "cityblock", 2.0: "euclidean", np.inf: "chebyshev"}


def _row_weights(sample_weight: Any, count: int) -> Floats:
    """Return the weight of each row. As in scikit-learn, one number may stand for them all."""
    given = 1.0 if sample_weight is None else sample_weight
    return check_weights(np.full(count, given) if np.isscalar(given) else given, count)


def _seed(random_state: Any) -> int:
    """Return an integer as it is, and otherwise draw one from the state that it stands for."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(1 << 32))
    if isinstance(random_state, int | np.integer) and random_state >= 0:
        return int(random_state)
    return int(check_random_state(random_state).randint(1 << 32, dtype=np.int64))


class GreedyQuantizer(
    ClassNamePrefixFeaturesOutMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    ClusterMixin,  # type: ignore[misc]
    BaseEstimator,  # type: ignore[misc]
):
    r"""A scikit-learn clusterer and transformer whose centres are a greedy sequence.

    The centres are added one at a time, each where it lowers the error most, and never move. So
    one fit also gives the centres and the error for every smaller number of clusters.

    Parameters
    ----------
    n_clusters : int, default 8
        The number of centres. If fewer bring the error to 0, as they can when the data has few
        distinct rows, only those are kept, with a warning.
    method : {"auto", "exact", "lloyd", "clvq", "medoid"}, default "auto"
        How `greedyq.sequence` finds each centre. With ``"medoid"`` every centre is a row of the
        data. ``"exact"`` needs data of one column, and ``"auto"`` chooses it for such data.
    r : float, default 2
        The power of the distances whose weighted sum is minimised.
    norm : float, default 2
        The p of the distance :math:`\|x - y\|_p`, from 1 to ``np.inf``.
    refine : bool, default False
        Whether the centres are instead those of `greedyq.optimal`, which optimises them all
        together; for ``r=2`` and ``norm=2`` that is k-means. It cannot be used with medoids.
    random_state : int, numpy.random.RandomState or numpy.random.Generator, optional
        Seeds the search. An integer gives the result that it gives as the ``rng`` of
        `greedyq.sequence`. By default a seed is drawn from NumPy's global state.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n, n_features)
        The centres, in the order in which they were added unless ``refine`` is set.
    labels_ : ndarray of shape (n_samples,)
        The index of each row's nearest centre. A tie goes to the lower index.
    inertia_ : float
        The sum over the rows of their ``sample_weight`` times the r-th power of their distance to
        the nearest centre. For ``r=2`` and ``norm=2`` it is the inertia that ``KMeans`` reports.
    weights_ : ndarray of shape (n,)
        Each cluster's share of the total weight. An early centre that has lost all its rows to
        later ones has weight 0, and its label does not occur.
    errors_ : ndarray
        ``errors_[k - 1]`` is the error of the first k points of ``sequence_``: the r-th root of
        their inertia over the total weight. With ``refine`` these are still the greedy errors, so
        the last one does not correspond to ``inertia_``.
    sequence_ : Sequence
        The greedy sequence, which ``refine`` does not change. It holds a copy of the data, so that
        it can grow. For medoids, ``sequence_.indices`` are the centres' positions in ``X``.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of the columns, if ``X`` was a frame whose names are all strings.

    See Also
    --------
    greedyq.sequence : The same centres, with more options.

    Examples
    --------
    >>> from greedyq.cluster import GreedyQuantizer
    >>> rows = [[0, 0], [1, 0], [2, 0], [9, 4]]
    >>> model = GreedyQuantizer(2, method="medoid").fit(rows)
    >>> model.sequence_.indices, model.labels_, model.inertia_
    (array([2, 3]), array([0, 0, 0, 1]), 5.0)
    >>> model.transform([[6, 0]]).round(6)
    array([[4., 5.]])
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        method: Any = "auto",
        r: float = 2,
        norm: float = 2,
        refine: bool = False,
        random_state: Any = None,
    ) -> None:
        self.n_clusters, self.method, self.r, self.norm = n_clusters, method, r, norm
        self.refine, self.random_state = refine, random_state

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the centres.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The data, dense and finite.
        y : None
            Ignored.
        sample_weight : array_like of shape (n_samples,), optional
            Non-negative weights, in the order of the rows. A row of weight 0 gets a label, but
            has no effect on the centres and is never a medoid.

        Returns
        -------
        GreedyQuantizer
            This estimator itself.

        Raises
        ------
        ValueError
            If the data, the weights or a parameter is invalid.

        Warns
        -----
        AccuracyWarning
            If fewer than ``n_clusters`` centres bring the error to 0.
        """
        n = positive_integer(self.n_clusters, "n_clusters")
        if not isinstance(self.refine, bool | np.bool_):
            raise TypeError(f"refine must be True or False, not {self.refine!r}")
        if self.refine and self.method == "medoid":
            raise ValueError(
                "refine=True would move the centres off the rows of the data, "
                "so it cannot be used with method='medoid'"
            )
        rows = validate_data(self, X, dtype=np.float64)
        weights = _row_weights(sample_weight, len(rows))
        kept, names = np.flatnonzero(weights), getattr(self, "feature_names_in_", None)
        law = FileRows(
            rows[kept, 0] if rows.shape[1] == 1 else rows[kept],
            None if sample_weight is None else weights[kept],
            None if len(kept) == len(rows) else kept,
            None if names is None else tuple(names),
        )
        options: dict[str, Any] = {"r": self.r, "norm": self.norm, "rng": _seed(self.random_state)}
        seq = sequence(law, n, method=self.method, **options)
        grid = optimal(law, n, **options) if self.refine else seq.grid()
        self._grid, self._n_features_out = grid, len(grid)
        self.sequence_, self.errors_, self.weights_ = seq, seq.errors, grid.weights
        self.cluster_centers_ = grid.points.reshape(len(grid), -1)
        self.labels_ = self._labels(rows)
        self.inertia_ = self._inertia(rows, self.labels_, weights)
        return self

    def _rows(self, X: ArrayLike) -> Floats:
        """Return new data as floats, after checking that it has the columns that were fitted."""
        check_is_fitted(self, "cluster_centers_")
        return validate_data(self, X, dtype=np.float64, reset=False)

    def _labels(self, rows: Floats) -> Longs:
        return self._grid.quantize(rows).reshape(len(rows))

    def _inertia(self, rows: Floats, labels: Longs, weights: Floats) -> float:
        kept = weights > 0
        distances = norms(rows[kept] - self.cluster_centers_[labels[kept]], self._grid.norm)
        return float(np.sum(weights[kept] * distances**self._grid.r))

    def predict(self, X: ArrayLike) -> Longs:
        """Return the index of the centre that is nearest to each row.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            Rows with the columns that were fitted.

        Returns
        -------
        ndarray of shape (n_samples,)
            Indices into ``cluster_centers_``. A tie goes to the lower index.
        """
        return self._labels(self._rows(X))

    def transform(self, X: ArrayLike) -> Floats:
        """Return the distance from each row to each centre, in the estimator's norm.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            Rows with the columns that were fitted.

        Returns
        -------
        ndarray of shape (n_samples, n)
            The distances, with a column for each centre. ``set_output`` can make it a frame.
        """
        rows, p = self._rows(X), self._grid.norm
        if p in _SCIPY_METRICS:  # for other exponents, SciPy's powers can overflow
            return spatial.distance.cdist(rows, self.cluster_centers_, _SCIPY_METRICS[p])
        return np.column_stack([norms(rows - centre, p) for centre in self.cluster_centers_])

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the inertia of some rows, so that a higher score is better.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            Rows with the columns that were fitted.
        y : None
            Ignored.
        sample_weight : array_like of shape (n_samples,), optional
            Non-negative weights, in the order of the rows.

        Returns
        -------
        float
            Minus the weighted sum of the r-th powers of the distances to the nearest centres.
            Scores for different ``r`` or ``norm`` cannot be compared.
        """
        rows = self._rows(X)
        return -self._inertia(rows, self._labels(rows), _row_weights(sample_weight, len(rows)))

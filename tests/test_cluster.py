"""The scikit-learn estimator."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import greedyq as gq
from greedyq.cluster import GreedyQuantizer

ROWS = np.random.default_rng(0).normal(size=(60, 3)) + 9 * np.eye(3)[np.arange(60) % 3]
WEIGHTS = np.arange(60) % 4 * 1.5
BY_ROW_ORDER = {
    "check_sample_weight_equivalence_on_dense_data": "The check shuffles the rows, and k-means "
    "draws its starts by their positions, as scikit-learn's own does."
}


@pytest.mark.filterwarnings("ignore:X .* feature names")  # the checks provoke it
@pytest.mark.filterwarnings("ignore:.*(the error is 0|bring the error):greedyq.AccuracyWarning")
@pytest.mark.parametrize(
    ("options", "failures"),
    [({}, {}), ({"method": "medoid"}, {}), ({"n_clusters": 3, "refine": True}, BY_ROW_ORDER)],
)
def test_the_checks_of_scikit_learn(options, failures):
    model = GreedyQuantizer(**options)
    estimator_checks.check_estimator(model, expected_failed_checks=failures, on_skip=None)
    estimator_checks.check_dataframe_column_names_consistency("GreedyQuantizer", model)
    estimator_checks.check_set_output_transform_pandas("GreedyQuantizer", model)


@pytest.mark.parametrize(
    ("width", "options"),
    [
        (3, {}),
        (3, {"r": 1, "norm": 1, "method": "medoid"}),
        (3, {"r": 3, "norm": np.inf}),
        (3, {"norm": 3}),
        (1, {"r": 1}),
        (1, {"method": "medoid"}),
        (1, {"refine": True}),
    ],
)
def test_against_a_full_matrix_of_distances(width, options):
    rows = ROWS[:, :width]
    model = GreedyQuantizer(5, random_state=0, **options).fit(rows, sample_weight=WEIGHTS)
    distances = np.linalg.norm(rows[:, None] - model.cluster_centers_, model.norm, axis=2)
    labels, costs = distances.argmin(axis=1), distances.min(axis=1) ** model.r
    np.testing.assert_allclose(model.transform(rows), distances)
    np.testing.assert_equal([model.labels_, model.predict(rows)], [labels, labels])
    np.testing.assert_allclose(model.weights_, np.bincount(labels, WEIGHTS, 5) / WEIGHTS.sum())
    np.testing.assert_allclose([model.inertia_, -model.score(rows)], [WEIGHTS @ costs, costs.sum()])
    greedy = model.sequence_.points.reshape(5, width)
    nearest = np.minimum.accumulate(np.linalg.norm(rows[:, None] - greedy, model.norm, axis=2), 1)
    np.testing.assert_allclose(model.errors_**model.r, WEIGHTS @ nearest**model.r / WEIGHTS.sum())


def test_refined_centres_are_those_of_k_means():
    ours = GreedyQuantizer(3, refine=True, random_state=4).fit(ROWS, sample_weight=WEIGHTS + 1)
    theirs = KMeans(3, n_init=3, random_state=0).fit(ROWS, sample_weight=WEIGHTS + 1)
    assert ours.inertia_ == pytest.approx(theirs.inertia_)
    law = gq.Empirical(ROWS, WEIGHTS + 1)
    np.testing.assert_equal(ours.cluster_centers_, gq.optimal(law, 3, rng=4).points)
    np.testing.assert_equal(ours.sequence_.points, gq.sequence(law, 3, rng=4).points)


def test_a_row_of_weight_0_is_never_a_medoid(tmp_path):
    rows = [[5, 0], [0, 0], [0, 0], [9, 0], [10, 0]]  # the first would be best
    model = GreedyQuantizer(2, method="medoid").fit(rows, sample_weight=[0, 0, 2, 2, 1])
    assert model.sequence_.indices.tolist() == [3, 2] and model.labels_.tolist() == [0, 1, 1, 0, 0]
    model.sequence_.save(tmp_path / "s.npz")
    for seq in gq.load(tmp_path / "s.npz"), pickle.loads(pickle.dumps(model)).sequence_:
        assert seq.grow(3).indices.tolist() == [3, 2, 4]


@pytest.mark.parametrize("options", [{}, {"method": "medoid"}, {"refine": True}])
@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("distinct", [1, 2])
def test_fewer_distinct_rows_than_clusters(options, width, distinct):
    rows = np.repeat(ROWS[:distinct, :width], 3, axis=0)
    with pytest.warns(gq.AccuracyWarning, match="error.* 0|takes only"):
        model = GreedyQuantizer(random_state=0, **options).fit(rows)
    np.testing.assert_allclose(model.cluster_centers_[model.labels_], rows)
    assert model.transform(rows).shape[1] == len(model.get_feature_names_out()) <= distinct + 1


def test_a_pipeline_in_a_grid_search():
    frame = pd.DataFrame(ROWS, columns=list("abc"))
    steps = make_pipeline(StandardScaler(), GreedyQuantizer(random_state=0))
    sizes = {"greedyquantizer__n_clusters": [1, 4]}
    best = GridSearchCV(steps.set_output(transform="pandas"), sizes, cv=2).fit(frame)
    assert list(best.transform(frame)) == [f"greedyquantizer{k}" for k in range(4)]
    model = best.best_estimator_[-1]
    assert tuple(model.feature_names_in_) == model.sequence_.columns == tuple("abc")


@pytest.mark.parametrize("state", [int, np.random.RandomState, np.random.default_rng])
def test_a_random_state_repeats_the_fit(state):
    model = GreedyQuantizer(random_state=state(3))
    np.testing.assert_equal(clone(model).fit_transform(ROWS), model.fit_transform(ROWS))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"refine": True, "method": "medoid"}, "cannot be used with method='medoid'"),
        ({"refine": "no"}, "refine must be True or False"),
        ({"n_clusters": 0}, "n_clusters must be a positive integer"),
        ({"method": "kmeans"}, "method must be"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        GreedyQuantizer(**options).fit(ROWS)


def test_scikit_learn_is_optional(python):
    code = """
import sys, greedyq
assert "sklearn" not in sys.modules
sys.modules["sklearn"] = None
try:
    greedyq.cluster
except ImportError as error:
    print(error)
"""
    assert "greedyq[sklearn]" in python(code)

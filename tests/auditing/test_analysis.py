"""`eegaffect.audit_analysis`, on analyses whose leaks are known. `benchmarks/leaks.py` has its error rates."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from benchmarks import leaks
from benchmarks.leaks import Rows, accuracy, balanced_accuracy, folds_of, nearest, pooled
from eegaffect import audit_analysis
from eegaffect.errors import EEGAffectError


def drawn(n_rows=6, share=1 / 2, effect=0.0, n_columns=40, n_trials=10):
    """12 people. They and their trials all differ, and all have the same mix of labels in their own order."""
    rng, trial = np.random.default_rng(0), np.repeat(np.arange(12 * n_trials), n_rows)
    y = rng.permuted(np.tile(np.arange(n_trials) < n_trials * share, (12, 1)), axis=1).ravel()[trial].astype(int)
    X = rng.normal(size=(len(y), n_columns)) / 2 + rng.normal(size=(12 * n_trials, n_columns))[trial]
    X += rng.normal(size=(12, n_columns))[trial // n_trials] + effect * y[:, None]
    return Rows(X.astype(np.float32), y, trial // n_trials, trial)


def audited(rows, predict, leaky=False, score=balanced_accuracy, **options):
    run = partial(predict, rows, 0, leaky)
    options = {"trials": rows.trials, "verbose": False} | options
    return audit_analysis(lambda X, y: score(*run(X, y)), rows.X, rows.y, rows.subjects, **options)


def by_person(rows, seed, leaky, X, y):
    return pooled(y, folds_of(rows.subjects, seed), lambda train, test: nearest(X[train], y[train], X[test]))


@pytest.mark.parametrize(
    ("predict", "rows", "kind"),
    [
        (leaks.windows, drawn(), "windows"),
        (leaks.selection, drawn(1, n_columns=400), "labels"),
        (leaks.oversampling, drawn(1, share=0.2), "resampling"),
        (leaks.checkpoint, drawn(3, effect=0.5), "labels"),
    ],
)
def test_a_leak_is_found_and_named_and_its_honest_twin_is_cleared(predict, rows, kind):
    found = audited(rows, predict, leaky=True)
    assert (found.leaks, found.kind, found.chance) == (True, kind, 0.5)
    assert found.chance < found.interval[0] <= found.shuffled_score
    assert f"do not report its score of {found.score:.2f}" in found.verdict
    if predict is not leaks.checkpoint:  # It is not seeded, so only a rate can be promised.
        assert audited(rows, predict).leaks is False


def test_a_clear_leak_takes_few_runs_and_each_is_shown(capsys):
    found = audited(drawn(), leaks.windows, leaky=True, verbose=True)
    assert len(found.runs) <= 12
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == len(found.runs) and lines[0].startswith(f"Run 1, labels as you gave them: {found.score:.3f}")


def test_shuffles_keep_whole_trials_each_persons_mix_and_the_types_and_cannot_change_the_users_data():
    rows, seen = drawn(), []
    X = pd.DataFrame(rows.X, index=np.arange(len(rows.y))[::-1]).assign(who=rows.subjects)
    y = pd.Series(pd.Categorical(np.array(["calm", "fear"])[rows.y]), X.index, name="mood")

    def analysis(table, labels):
        assert table.equals(X) and labels.index.equals(y.index) and (labels.name, labels.dtype) == (y.name, y.dtype)
        seen.append(labels.to_numpy())
        table.iloc[:, :] = 0
        return 0.5

    assert audit_analysis(analysis, X, y, subjects="who", trials=rows.trials, verbose=False).leaks is False
    assert np.array_equal(X.drop(columns="who"), rows.X) and X["who"].any()
    assert len({tuple(each) for each in seen}) == len(seen) > 3
    for labels in seen:
        assert pd.Series(labels).groupby(rows.trials).nunique().max() == 1
        assert pd.crosstab(rows.subjects, labels).equals(pd.crosstab(rows.subjects, seen[0]))


def test_where_each_person_has_one_class_a_split_of_trials_leaks_and_one_of_people_does_not():
    rows = drawn(2)
    rows = Rows(rows.X + 0.5 * (rows.subjects % 2)[:, None], rows.subjects % 2, rows.subjects, rows.trials)

    def by_trial(rows, seed, leaky, X, y):
        return pooled(y, folds_of(rows.trials, seed), lambda train, test: nearest(X[train], y[train], X[test]))

    found = audited(rows, by_trial, trials=None)
    assert (found.leaks, found.kind) == (True, "people")
    assert audited(rows, by_person).leaks is False


def test_a_model_that_learns_each_persons_usual_label_is_not_accused_but_told_so():
    rows = drawn(1, n_trials=20)
    y = (np.random.default_rng(0).random(240) < np.where(rows.subjects % 2, 0.85, 0.15)).astype(int)
    found = audited(Rows(rows.X, y, rows.subjects, rows.trials), leaks.windows, metric="balanced_accuracy")
    assert found.leaks is False and "can come from who the person is" in found.verdict


def test_a_score_that_could_come_from_the_stimulus_is_no_leak_but_is_named():
    rows, clip = drawn(1), np.arange(120) % 10
    X = rows.X + 2 * np.random.default_rng(1).normal(size=(10, 40))[clip]
    found = audited(Rows(X, clip % 2, rows.subjects, rows.trials), by_person, stimuli=clip)
    assert found.leaks is False and "recognising the stimulus" in found.verdict


def commonest(rows, seed, leaky, X, y):
    return y, np.full(len(y), np.bincount(y).argmax())


@pytest.mark.parametrize(
    ("predict", "score", "options", "leaks_", "said"),
    [
        (commonest, accuracy, {}, False, "guessing can score 0.80"),
        (commonest, lambda *both: 100 * accuracy(*both), {}, False, "guessing can score 80%"),
        (commonest, accuracy, {"metric": "balanced_accuracy"}, False, "guessing can score 0.80"),
        (by_person, accuracy, {"chance": 0.8}, False, "guessing can score 0.80"),
        (by_person, metrics.cohen_kappa_score, {}, None, 'metric="kappa"'),
        (by_person, metrics.cohen_kappa_score, {"metric": "kappa"}, False, "guessing can score 0.00"),
        (by_person, metrics.f1_score, {"metric": "f1"}, False, "guessing can score 0.3"),
        (commonest, lambda y, y_pred: metrics.f1_score(y, y_pred, pos_label=0), {}, None, "knowing its metric"),
    ],
)
def test_what_guessing_earns_with_a_rare_class_is_never_called_a_leak(predict, score, options, leaks_, said):
    found = audited(drawn(1, share=0.2), predict, score=score, **options)
    assert found.leaks is leaks_ and said in found.verdict


@pytest.mark.parametrize("score", [metrics.f1_score, lambda y, y_pred: metrics.log_loss(y, y_pred * 0.7)])
def test_a_loss_or_the_f1_of_always_saying_yes_is_not_called_a_leak(score):
    found = audited(drawn(1), lambda rows, seed, leaky, X, y: (y, np.ones_like(y)), score=score)
    assert found.leaks is None and "knowing its metric" in found.verdict


def test_averaging_over_people_who_lack_the_rare_class_is_not_called_a_leak():
    rows = drawn(1)
    y = (np.arange(120) % 20 == 0).astype(int)

    def analysis(X, y):
        return np.array([balanced_accuracy(y[rows.subjects == each], np.zeros(10)) for each in range(12)])

    found = audit_analysis(analysis, rows.X, y, rows.subjects, rows.trials, metric="balanced_accuracy", verbose=False)
    assert found.score == 0.75 and not found.leaks


def test_a_leak_that_hides_below_the_share_of_the_commonest_class_is_found():
    rows, options = drawn(1, share=0.1, n_columns=400), {"score": accuracy, "metric": "accuracy"}
    # The model weighs the classes alike, so on an X of zeros half of its folds happen to answer each.
    assert not audited(rows, leaks.selection, **options).leaks
    found = audited(rows, leaks.selection, leaky=True, **options)
    assert found.leaks and found.score < 0.9 and "equally common" in found.verdict


def test_a_leak_in_the_f1_of_a_rare_class_is_found_below_the_chance_of_an_accuracy():
    found = audited(drawn(1, share=0.2, n_columns=100), leaks.selection, leaky=True, score=metrics.f1_score)
    assert found.leaks and found.runs.query("labels == 'within'")["score"].mean() < 0.47


def test_the_chance_of_an_auc_is_told_from_that_of_an_accuracy_with_four_classes():
    rows = drawn(2, n_trials=8)
    rows = Rows(rows.X, rows.trials % 4, rows.subjects, rows.trials)

    def auc(y, y_pred):
        return 0.5 + (balanced_accuracy(y, y_pred) - 1 / 4) * 2 / 3

    assert not audited(rows, by_person, score=auc).leaks
    assert audited(rows, leaks.selection, leaky=True).chance == 0.25


def test_ratings_need_their_metric_and_then_have_a_chance_of_zero():
    rows = drawn()
    rows = Rows(rows.X, np.random.default_rng(0).integers(1, 10, 120)[rows.trials], rows.subjects, rows.trials)
    with pytest.raises(EEGAffectError, match=r'may hold ratings.*metric="r"'):
        audited(rows, leaks.windows)
    options = {"score": lambda *both: np.corrcoef(*both)[0, 1], "metric": "r"}
    found = audited(rows, leaks.windows, leaky=True, **options)
    assert (found.leaks, found.chance, audited(rows, leaks.windows, **options).leaks) == (True, 0, False)


def test_without_trials_they_are_found_and_a_doubtful_guess_accuses_nobody():
    rows = drawn(12)
    assert audited(rows, leaks.windows, leaky=True, trials=None).kind == "windows"
    assert audited(rows, by_person, trials=None).leaks is False
    # Listed class by class, or in no order, the rows do not show where a trial ends.
    X = rows.X + rows.y[:, None] * np.random.default_rng(1).normal(size=(12, 40))[rows.subjects]
    for order in (np.lexsort([rows.y, rows.subjects]), np.random.default_rng(0).permutation(len(rows.y))):
        moved = Rows(*(each[order] for each in (X, rows.y, rows.subjects, rows.trials)))
        found = audited(moved, leaks.windows, trials=None)
        assert found.leaks is None and "Give trials" in found.verdict


def test_a_class_with_longer_trials_does_not_pass_for_a_leak_in_their_pieces():
    rows = drawn(18, n_trials=2)
    kept = (rows.y == 0) | (np.arange(len(rows.y)) % 18 < 6)
    rows = Rows(*(each[kept] for each in (rows.X, rows.y, rows.subjects, rows.trials)))

    def own_or_commonest(X, y):
        """As honest code does where each guessed trial holds several true ones."""
        return 0.9 if pd.Series(y).groupby(rows.trials).nunique().max() == 1 else np.bincount(y).max() / len(y)

    assert (
        audit_analysis(own_or_commonest, rows.X, rows.y, rows.subjects, metric="accuracy", verbose=False).leaks is None
    )
    assert audited(rows, leaks.windows, leaky=True, score=accuracy).kind == "windows"


def test_signals_and_one_hot_labels_reach_the_analysis_as_they_are():
    rows, rng = drawn(6, n_columns=8), np.random.default_rng(0)
    signals = np.exp(rows.X)[:, None, :, None] * rng.normal(size=(720, 1, 8, 64))

    def analysis(X, y):
        return accuracy(*leaks.windows(rows, 0, True, np.log(X[:, 0].std(axis=-1)), y.argmax(axis=1)))

    assert audit_analysis(analysis, signals, np.eye(2)[rows.y], rows.subjects, verbose=False).leaks


def test_an_analysis_that_takes_its_labels_from_elsewhere_is_not_accused():
    rows = drawn(effect=2)
    found = audited(rows, lambda rows, seed, leaky, X, y: by_person(rows, seed, leaky, X, rows.y))
    assert found.leaks is None and "Make it use its argument y" in found.verdict


@pytest.mark.parametrize(
    ("fails", "said"), [(lambda: 1 / 0, "raised ZeroDivisionError"), (lambda: np.nan, "returned nan")]
)
def test_an_analysis_that_works_only_on_the_real_labels_cannot_be_told(fails, said):
    rows = drawn(1)
    found = audit_analysis(lambda X, y: 0.9 if (y == rows.y).all() else fails(), rows.X, rows.y, verbose=False)
    assert found.leaks is None and said in found.verdict and len(found.runs) == 4


def test_a_score_that_varies_too_much_for_the_runs_allowed_is_left_open():
    rows, scores = drawn(1), iter([0.9, 0.2, 0.9, 0.5])
    found = audit_analysis(lambda X, y: next(scores), rows.X, rows.y, max_shuffles=3, verbose=False)
    assert found.leaks is None and "larger max_shuffles" in found.verdict


@pytest.mark.parametrize(
    ("analysis", "options", "message"),
    [
        (pd.DataFrame(), {}, "takes a function first"),
        (lambda X, y: X.missing, {}, "fails on the real labels, with AttributeError"),
        (lambda X, y: None, {}, "returned None, which is not one score"),
        (lambda X, y: (0.7, 0.1), {}, "not one score"),
        (lambda X, y: {"accuracy": 0.7, "loss": 0.1}, {}, "not one score"),
        (lambda X, y: y / 2, {}, "not one score"),
        (lambda X, y: np.nan, {}, "returned nan on the real labels"),
        (lambda X, y: 2.4, {}, "no accuracy or percentage"),
        (lambda X, y: -0.7, {}, "no accuracy or percentage"),
        (lambda X, y: 0.5, {"metric": "rmse"}, "Give one of accuracy"),
        (lambda X, y: 0.5, {"subjects": [1, 2]}, "one value for each row"),
        (lambda X, y: 0.5, {"trials": np.zeros(120)}, "different values of y"),
    ],
)
def test_a_wrong_call_says_what_to_change(analysis, options, message):
    with pytest.raises(EEGAffectError, match=message):
        audit_analysis(analysis, drawn(1).X, drawn(1).y, verbose=False, **options)

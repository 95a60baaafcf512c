"""Classes as the target, with balanced accuracy as the main score."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import stdtrit
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import check_cv

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.assessment.estimate import Estimate
from eegaffect.assessment.split import Split
from eegaffect.assessment.wording import say
from eegaffect.features import Column
from eegaffect.judging.controls import PREDICTORS, Training
from eegaffect.judging.design import has_one_of_each, purity
from eegaffect.judging.inference import DRAWS, FEWEST_PEOPLE, Tally, permuted_batches, wilson
from eegaffect.judging.matching import indicators, matched_score, overlap_weights
from eegaffect.judging.study import Measure, filled
from eegaffect.judging.targets.target import InnerFold, Labels, Sides, Target
from eegaffect.models.decoder import BaseDecoder, Decoder
from eegaffect.models.personal import adapted
from eegaffect.models.regression import require_classifier
from eegaffect.store.spreadsheets import as_text

QUADRANTS = {"HVHA": (1, 1), "HVLA": (1, 0), "LVHA": (0, 1), "LVLA": (0, 0)}
_MOST_CLASSES, _RARE_BELOW = 100, 5
_CONFOUNDED_FROM = 0.9
_CLEAR_D, _CLEAR_SHARE = 0.8, 0.2


def mean_recall(hits: NDArray[Any], totals: NDArray[Any]) -> FloatArray:
    """Balanced accuracy, from the right answers and the tests of each class along the last axis."""
    return (hits / np.maximum(totals, 1e-12)).sum(axis=-1) / (totals > 0).sum(axis=-1)


def balanced_accuracy(y: IntArray, y_pred: IntArray) -> float:
    return float(mean_recall(np.bincount(y, y == y_pred), np.bincount(y)))


def _class_weights(y: IntArray) -> FloatArray:
    """Each row's weight in balanced accuracy."""
    sizes = np.bincount(y)
    return 1 / (sizes[y] * np.count_nonzero(sizes))


def probability_scores(y: IntArray, probabilities: FloatArray) -> dict[str, float]:
    """Of each row's probabilities, with the classes weighed alike. Brier's is summed over the classes: 0 to 2."""
    weights, truth = _class_weights(y), np.eye(probabilities.shape[1])[y]
    losses = -np.log(np.maximum(np.sum(probabilities * truth, axis=1), np.finfo(float).eps))
    errors = np.sum((probabilities - truth) ** 2, axis=1)
    return {"log_loss": float(weights @ losses), "brier_score": float(weights @ errors)}


def confusion(y: IntArray, y_pred: IntArray, n_classes: int) -> IntArray:
    """Rows are true classes, and columns predicted ones."""
    return np.bincount(y * n_classes + y_pred, minlength=n_classes**2).reshape(n_classes, n_classes)


@dataclass(frozen=True)
class Classes(Target):
    """`y` is a class's place among the `classes`, and a model gives a score for each."""

    classes: tuple[str, ...] = ()
    kind, column, metric, worst = "classes", "label", "balanced_accuracy", 0.0
    one_answer_for = ("repeat", "record")
    gives_probabilities = compares_people = True
    ranking: ClassVar[Mapping[str, str]] = {
        "balanced": "balanced_accuracy",
        "per epoch": "epoch_balanced_accuracy",
        "accuracy": "accuracy",
        "majority": "baseline_majority",
        "subject prior": "baseline_subject_prior",
    }
    summary: ClassVar[Mapping[str, str]] = {
        "balanced accuracy": "balanced_accuracy",
        "accuracy": "accuracy",
        "F1 (macro)": "f1_macro",
        "AUC": "auc",
    }
    figures: ClassVar[Mapping[str, str]] = {"subjects": "accuracies"} | {
        name: name for name in ("confusion", "ratings", "calibration", "reliability")
    }

    def y_of(self, labels: pd.Series) -> Labels:
        return pd.Index(self.classes).get_indexer(labels)

    def label_columns(self, y: Labels) -> dict[str, Any]:
        return {"label": np.asarray(self.classes)[y]}

    def completed(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows

    def accepts(self, y: pd.Series) -> bool:
        return 1 < y.nunique() <= min(_MOST_CLASSES, len(y) / 2)

    def strata(self, rows: pd.DataFrame) -> pd.Series:
        return rows["label"]

    def contrasted(self, labels: pd.Series) -> pd.Series:
        return labels

    def columns_of(self, y: Labels) -> FloatArray:
        return indicators(y).toarray()

    def lacks_classes(self, labels: Iterable[Any]) -> bool:
        return len(pd.unique(pd.Series(labels))) < 2

    def enough_for_a_person(self, n_blocks: pd.Series) -> bool:
        return (n_blocks >= 2).sum() >= 2

    def design_warnings(self, trials: pd.DataFrame, split: Split, python: bool) -> Iterator[str]:
        sizes, by_subject = trials["label"].value_counts(), purity(trials, ["subject"])
        if sizes.min() < _RARE_BELOW:
            yield say("warnings.rare_classes", counts=sizes[sizes < _RARE_BELOW].to_dict())
        if by_subject >= max(_CONFOUNDED_FROM, purity(trials, ["dataset"]) + 0.1):
            yield say("warnings.follows_subject")
        elif purity(trials, ["subject", "session"]) >= max(_CONFOUNDED_FROM, by_subject + 0.1):
            yield say("warnings.follows_session")
        if has_one_of_each(trials) and "subject" not in split.new and "trial" in split.new:
            yield say("warnings.one_of_each", python=python)

    @property
    def n_outputs(self) -> int:
        return len(self.classes)

    def suited(self, estimator: Any) -> Any:
        return require_classifier(estimator)

    def decoder(self, parts: Mapping[str, Any], axes: Sequence[Sequence[int]] | None, random_state: int) -> BaseDecoder:
        return Decoder(**parts, classes=np.arange(len(self.classes)), axes=axes, random_state=random_state)

    def splitter(self, cv: Any, y: Labels) -> Any:
        return check_cv(cv, y, classifier=True)

    def centred(self, y: Labels, people: IntArray) -> tuple[Labels, IntArray]:
        return y, y

    def adapted(
        self, group: BaseDecoder, X: FloatArray, y: Labels, columns: Sequence[Column], n_trials: int
    ) -> BaseDecoder:
        return adapted(group, X, y, columns)

    def baselines(self, train: pd.DataFrame, given: pd.DataFrame, test: pd.DataFrame) -> dict[str, Labels]:
        """Each subject's commonest class among the training trials; everyone's for a subject not among them."""
        known, names = pd.factorize(train["subject"])
        counts = np.zeros((len(names) + 1, train["y"].max() + 1))
        np.add.at(counts, (known, train["y"].to_numpy()), 1)
        # Everyone's counts break ties, and fill the last row, where unknown subjects (-1) look.
        commonest = (counts + counts.sum(axis=0) / (len(train) + 1)).argmax(axis=1)
        return {"prior": commonest[names.get_indexer(test["subject"])]}

    def control(self, measures: Sequence[Measure], trials: pd.DataFrame, sides: Sides, groups: IntArray) -> Tally:
        y, values = trials["y"].to_numpy(), filled(np.column_stack([each.values for each in measures]))
        votes = np.zeros((len(y), y.max() + 1))
        for train, test in sides:
            training = Training(values[train], y[train], groups[train], votes.shape[1])
            votes[test] += PREDICTORS[measures[0].kind](training, values[test]) if len(train) else 1 / votes.shape[1]
        tested = votes.any(axis=1)
        return Tally.of(trials[tested], votes[tested])

    def answers(self, outputs: FloatArray) -> Labels:
        return outputs.argmax(axis=1)

    def output_columns(self, outputs: FloatArray) -> dict[str, Any]:
        scores = {f"score_{name}": own for name, own in zip(self.classes, outputs.T, strict=True)}
        return {"predicted": np.asarray(self.classes)[self.answers(outputs)], **scores}

    def read(self, table: pd.DataFrame) -> tuple[Labels, FloatArray]:
        codes = {text: code for code, name in enumerate(self.classes) for text in (name, as_text(name))}
        return table["label"].map(codes).astype(int).to_numpy(), table.iloc[:, -self.n_outputs :].to_numpy(float)

    def chance(self, y: Labels, metric: str = "") -> float | None:
        """For plain accuracy, it is that of answering the commonest class."""
        metric, y = self._on_axis(metric or self.metric, y)
        levels = {"accuracy": float(np.bincount(y).max() / len(y)), "auc": 0.5}
        return (levels | dict.fromkeys((self.metric, "recall_macro"), 1 / len(np.unique(y)))).get(metric)

    def _axes(self) -> dict[str, IntArray]:
        """Whether each class is high in valence, and in arousal. Empty unless the classes are quadrants."""
        if not set(self.classes) <= set(QUADRANTS):
            return {}
        levels = np.array([QUADRANTS[name] for name in self.classes]).reshape(-1, 2).T
        return {axis: own for axis, own in zip(("valence", "arousal"), levels, strict=True) if len(set(own)) > 1}

    def _on_axis(self, metric: str, *labels: Labels) -> tuple[Any, ...]:
        """A metric such as `valence_accuracy` is a plain one, of the side of that axis that each label is on."""
        axis, _, plain = metric.partition("_")
        levels = self._axes().get(axis)
        return (metric, *labels) if levels is None else (plain, *(levels[each] for each in labels))

    def shares(self, metric: str, y: Labels, y_pred: Labels, subject: IntArray) -> FloatArray | None:
        metric, y, y_pred = self._on_axis(metric, y, y_pred)
        if metric == "accuracy":
            return (y == y_pred) / len(y)
        return (y == y_pred) * _class_weights(y) if metric in (self.metric, "recall_macro") else None

    def subject_shares(self, metric: str, y: Labels, y_pred: Labels, subject: IntArray) -> FloatArray | None:
        """A class that only some subjects have weighs more in theirs, so that always giving one answer is chance."""
        plain, own, answers = self._on_axis(metric, y, y_pred)
        if plain not in (self.metric, "recall_macro"):
            return super().subject_shares(metric, y, y_pred, subject)
        counts = np.zeros((subject.max() + 1, own.max() + 1))
        np.add.at(counts, (subject, own), 1)
        having = np.count_nonzero(counts, axis=0)
        return (own == answers) / counts[subject, own] * len(counts) / having[own] / np.count_nonzero(having)

    def subject_scores(self, metric: str, y: Labels, y_pred: Labels, subject: IntArray) -> FloatArray | None:
        """For a class that a subject lacks, they get the others' mean recall."""
        plain, own, answers = self._on_axis(metric, y, y_pred)
        if plain not in (self.metric, "recall_macro"):
            return super().subject_scores(metric, y, y_pred, subject)
        recalls = pd.Series(own == answers, dtype=float).groupby([subject, own]).mean().unstack()
        return recalls.fillna(recalls.mean()).mean(axis=1).to_numpy()

    def scores(self, y: Labels, y_pred: Labels, subject: IntArray) -> dict[str, float]:
        return {"accuracy": float(np.mean(y == y_pred)), self.metric: balanced_accuracy(y, y_pred)}

    def scores_of_groups(
        self, y: Labels, y_pred: Labels, subject: IntArray, groups: IntArray
    ) -> list[dict[str, float]]:
        """Where a class is lacking, the recall of the rest would flatter a model that always gives one answer."""
        fair: Any = self.subject_scores(self.metric, y, y_pred, groups)
        plain = super().scores_of_groups(y, y_pred, subject, groups)
        return [own | {self.metric: float(score)} for own, score in zip(plain, fair, strict=True)]

    def more_scores(self, rows: pd.DataFrame, outputs: FloatArray) -> dict[str, float]:
        y, y_pred, per_class = rows["y"].to_numpy(), rows["y_pred"].to_numpy(), self._per_class(rows)
        found = {f"{name}_macro": per_class[name].mean() for name in ("precision", "recall", "f1")}
        if len(per_class) > 1:
            found["auc"] = np.mean([roc_auc_score(y == code, outputs[:, code]) for code in np.unique(y)])
        if "prior" in rows:
            prior = self.scores(y, rows["prior"].to_numpy(), y)
            found |= {"baseline_majority": self.chance(y, "accuracy"), "baseline_subject_prior": prior["accuracy"]}
            found["baseline_subject_prior_balanced"] = prior[self.metric]
        for row in per_class.to_dict("records"):
            found |= {f"{name}/{row['label']}": row[name] for name in ("precision", "recall", "f1")}
        for axis, levels in self._axes().items():
            found |= {f"{axis}_{name}": score for name, score in self.scores(levels[y], levels[y_pred], y).items()}
        return {name: float(value) for name, value in found.items()}

    def _per_class(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Scores of the classes that were tested. A class never predicted has precision 0."""
        matrix = confusion(rows["y"].to_numpy(), rows["y_pred"].to_numpy(), self.n_outputs)
        hits, actual, predicted = matrix.diagonal(), matrix.sum(axis=1), matrix.sum(axis=0)
        table = {
            "label": list(self.classes),
            "n_trials": np.bincount(rows.drop_duplicates("record")["y"], minlength=self.n_outputs),
            "precision": hits / np.maximum(predicted, 1),
            "recall": hits / np.maximum(actual, 1),
            "f1": 2 * hits / np.maximum(actual + predicted, 1),
        }
        return pd.DataFrame(table)[actual > 0]

    def details(self, rows: pd.DataFrame) -> dict[str, Any]:
        matrix = confusion(rows["y"].to_numpy(), rows["y_pred"].to_numpy(), self.n_outputs)
        return {"confusion": matrix.tolist(), "per_class": self._per_class(rows).to_dict("records")}

    def beside(self, metric: str) -> dict[str, str]:
        keys = {
            self.metric: ("chance", "baseline_subject_prior_balanced"),
            "accuracy": ("baseline_majority", "baseline_subject_prior"),
        }
        return dict(zip(("majority", "subject prior"), keys.get(metric, ()), strict=False))

    def inner_leads(self, folds: Sequence[InnerFold], n_units: int) -> tuple[FloatArray, FloatArray, bool]:
        """Pooling the folds would reward a model that ignores the EEG, if its one answer follows the commoner class.

        So only the folds that test a single class are pooled, as they have no score alone.
        """
        parts = [(1, fold) for fold in folds if np.ptp(fold[0])]
        single = [fold for fold in folds if not np.ptp(fold[0])]
        if len({fold[0][0] for fold in single}) > 1:
            y, y_pred, units, subject = map(np.concatenate, zip(*single, strict=True))
            parts.append((len(single), (y, y_pred, units, subject)))
        leads, weights = np.zeros((2, n_units))
        n_folds, n_constant = sum(count for count, _ in parts), 0
        for count, (y, y_pred, units, _) in parts:
            balanced = _class_weights(y)
            by_guessing = np.bincount(y_pred, balanced, y.max() + 1)[y]
            leads += np.bincount(units, balanced * ((y == y_pred) - by_guessing), n_units) * count / n_folds
            weights += np.bincount(units, balanced, n_units) * count / n_folds
            n_constant += count * (not np.ptp(y_pred))
        return leads, weights, 2 * n_constant >= n_folds

    def effect(self, table: pd.DataFrame, labels: pd.Series, subjects: Labels) -> FloatArray:
        """Cohen's d of the first class over the second, or with more classes their share of the variance."""
        if len(self.classes) > 2:
            table = self._within_subjects(table, labels, subjects)
            above, below = table.groupby(labels).transform("mean").var(), table.var()
        elif self._are_paired(labels, subjects):
            means = table.groupby([labels, subjects]).mean()
            gaps = means.loc[self.classes[0]] - means.loc[self.classes[1]]
            above, below = gaps.mean(), gaps.std()
        else:
            means = table.groupby(labels).mean()
            squares = ((table - means.loc[labels].to_numpy()) ** 2).sum()
            above, below = means.loc[self.classes[0]] - means.loc[self.classes[1]], (squares / (len(table) - 2)) ** 0.5
        return (above / below).where(below > 0, 0).to_numpy()

    def contrast(self, values: FloatArray, y: Labels) -> FloatArray:
        means = pd.DataFrame(values).groupby(y).mean()
        return (means - means.mean()).reindex(range(self.n_outputs), fill_value=0.0).to_numpy()

    def _are_paired(self, labels: pd.Series, subjects: Labels) -> bool:
        return bool(np.sum(labels.groupby(subjects).nunique() > 1) >= FEWEST_PEOPLE)

    def effect_scale(self, labels: pd.Series, subjects: Labels) -> tuple[str, float, bool]:
        if len(self.classes) > 2:
            return "Share of variance between classes", _CLEAR_SHARE, False
        name = "Paired Cohen's d, over subjects" if self._are_paired(labels, subjects) else "Cohen's d, over trials"
        return name + ": {} minus {}", _CLEAR_D, True

    def one_answer(self, folds: Sequence[tuple[Labels, FloatArray]], n_folds: int) -> str:
        """One class for one person is common, and is not held against a model."""
        answers = [set(self.answers(outputs)) for _, outputs in folds]
        if len(set.union(*answers)) == 1:
            return self.say("one_class", label=self.classes[answers[0].pop()])
        constant = max(map(len, answers)) == 1 and sum(np.ptp(y) > 0 for y, _ in folds) > len(folds) / 2
        return super().one_answer(folds, n_folds) or (self.say("one_class_in_a_fold") if constant else "")

    def tally(self, rows: pd.DataFrame) -> Tally:
        trials = rows.drop_duplicates("record")
        votes = np.zeros((len(trials), self.n_outputs))
        np.add.at(votes, (pd.factorize(rows["record"])[0], rows["y_pred"].to_numpy()), 1)
        return Tally.of(trials, votes)

    def score(self, tally: Tally) -> float:
        return float(_under_labellings(tally.y[None], tally.y_pred)[0])

    def leads(self, tally: Tally) -> FloatArray:
        """How a trial's votes covary with its class, which needs no case for people with one class or with several."""
        truth, tests = np.eye(tally.y_pred.shape[1])[tally.y], tally.y_pred.sum(axis=1)
        weights = tests / np.bincount(tally.y, tests)[tally.y]
        truth, votes = (each - np.average(each, 0, weights) for each in (truth, tally.y_pred / tests[:, None]))
        return weights * np.sum(truth * votes, axis=1) / len(np.unique(tally.y))

    def null(self, tally: Tally, rng: np.random.Generator) -> tuple[float, FloatArray]:
        y, votes, subject = tally.by_cell()
        batches = permuted_batches(y, subject, rng)
        return self.score(tally), np.concatenate([_under_labellings(each, votes) for each in batches])

    def rescored(self, tally: Tally, places: IntArray) -> FloatArray:
        return _under_labellings(tally.y[places], tally.y_pred)

    def interval(self, tally: Tally, units: IntArray, correction: float, rng: Any) -> tuple[float, float]:
        """95%: Student's t on the bootstrap spread over `units`, or over blocks if there is one.

        Subjects who all score alike give the bootstrap no spread, and a rare class too little. So it is never narrower
        than Wilson's intervals on each class's blocks, joined as Newcombe (1998) does.
        """
        y, votes, unit = tally.y, tally.y_pred, units if np.ptp(units) else tally.cell
        n_units, score = unit.max() + 1, self.score(tally)
        hits, totals = np.zeros((2, n_units, votes.shape[1]))
        np.add.at(hits, (unit, y), votes[np.arange(len(unit)), y])
        np.add.at(totals, (unit, y), votes.sum(axis=1))
        draws = rng.multinomial(n_units, np.full(n_units, 1 / n_units), DRAWS)
        spread = mean_recall(draws @ hits, draws @ totals).std() * np.sqrt(n_units / (n_units - 1))
        half = correction * spread * stdtrit(n_units - 1, 0.975)
        tested = np.flatnonzero(totals.any(axis=0))
        recalls = hits.sum(axis=0)[tested] / totals.sum(axis=0)[tested]
        ends = [wilson(recall, len(set(tally.cell[y == code]))) for code, recall in zip(tested, recalls, strict=True)]
        low, high = score + np.array([-1, 1]) * np.linalg.norm(ends - recalls[:, None], axis=0) / len(tested)
        return float(max(0.0, min(low, score - half))), float(min(1.0, max(high, score + half)))

    def flipped(self, y: Labels, units: IntArray, subject: IntArray, rng: np.random.Generator) -> Labels:
        """The classes swap names within each unit."""
        return rng.permuted(np.tile(np.arange(y.max() + 1), (units.max() + 1, 1)), axis=1)[units, y]

    def is_separable(self, y: Labels, person: IntArray, confounds: sparse.csr_array) -> bool:
        return any(overlap_weights(y, person, confounds))

    def matched(
        self, tally: Tally, person: IntArray, confounds: sparse.csr_array, units: Sequence[IntArray], correction: float
    ) -> Estimate | None:
        weights = dict(overlap_weights(tally.y, person, confounds))
        return matched_score(tally, self.score(tally), weights, units, correction) if weights else None


def _under_labellings(labellings: IntArray, votes: FloatArray) -> FloatArray:
    """The balanced accuracy of the votes for each row of `labellings`."""
    sums = [(labellings == code) @ np.column_stack([own, votes.sum(axis=1)]) for code, own in enumerate(votes.T)]
    return mean_recall(*np.transpose(sums))

"""Library objects as the command line would make them."""

from eegaffect.commands.building import build_recipe, build_search
from eegaffect.commands.composing import composer, tidy_all
from eegaffect.settings.defaults import CONF_DIR

CLASSIFIERS = [
    "svm_rbf",
    "svm_poly",
    "svm_hmm",
    "svm_nystroem",
    "knn",
    "lda",
    "mlp",
    "naive_bayes",
    "logistic",
    "ensemble_svm",
]


def options(group):
    return sorted(path.stem for path in (CONF_DIR / group).glob("*.yaml"))


def config(*overrides):
    with composer() as compose:
        return compose.job(tidy_all(overrides)).config


def recipe(*overrides):
    return build_recipe(config(*overrides))


def search(*overrides):
    return build_search(config("search.storage=null", *overrides))

# This leaks. It is here to reproduce papers.
_target_: eegaffect.evaluation.ShuffledWindows
n_splits: 5
test_size: null  # a share makes one split instead of folds
permutations: 0

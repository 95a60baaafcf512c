_target_: eegaffect.evaluation.TrialKFold
n_splits: 5
repeats: 1
permutations: 0

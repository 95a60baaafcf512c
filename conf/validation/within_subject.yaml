_target_: eegaffect.evaluation.WithinSubject
n_splits: 5
permutations: 0

_target_: eegaffect.evaluation.FixedSplit
test_subjects: null  # such as [6,9,18]
test_trials: null  # such as SEED's [10,11,12,13,14,15]
per_subject: true  # with test_trials alone; false fits one model on everyone's other trials
permutations: 0

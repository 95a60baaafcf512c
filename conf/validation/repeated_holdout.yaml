_target_: eegaffect.evaluation.RepeatedHoldout
test_size: 0.1
repeats: 10
permutations: 0

# Choose the second dataset with test_dataset=NAME.
_target_: eegaffect.evaluation.CrossDataset
permutations: 0

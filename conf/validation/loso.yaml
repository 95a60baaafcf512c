_target_: eegaffect.evaluation.LeaveSubjectOut
permutations: 0

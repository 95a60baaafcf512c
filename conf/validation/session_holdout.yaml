_target_: eegaffect.evaluation.SessionHoldout
per_subject: true  # false fits one model on everyone's earlier sessions
permutations: 0

_target_: sklearn.svm.LinearSVC
C: 1.0
class_weight: ${class_weight}
random_state: ${seed}

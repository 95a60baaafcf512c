_target_: sklearn.ensemble.HistGradientBoostingClassifier
max_iter: 100
learning_rate: 0.1
max_leaf_nodes: 15
min_samples_leaf: 20
max_bins: 63
early_stopping: false  # its own split would part the epochs of a trial
class_weight: ${class_weight}
random_state: ${seed}

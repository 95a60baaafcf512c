_target_: sklearn.ensemble.RandomForestClassifier
n_estimators: 100
min_samples_leaf: 5
max_features: sqrt
class_weight: ${class_weight}
random_state: ${seed}

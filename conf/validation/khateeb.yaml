defaults: [trial_kfold, _self_]
n_splits: 10

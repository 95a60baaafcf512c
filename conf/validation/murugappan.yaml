defaults: [trial_kfold, _self_]
repeats: 5

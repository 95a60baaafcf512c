defaults: [svm, _self_]
inner_splits: 10

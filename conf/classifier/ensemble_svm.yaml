defaults: [ensemble, _self_]
svm: true

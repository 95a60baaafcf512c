defaults: [svm_rbf, _self_]
kernel: poly
degree: 3
coef0: 1.0

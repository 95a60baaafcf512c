_target_: sklearn.neural_network.MLPClassifier
hidden_layer_sizes: 32
activation: logistic
solver: lbfgs
alpha: 1.0
max_iter: 100
random_state: ${seed}

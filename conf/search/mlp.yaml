space:
  classifier:
    hidden_layer_sizes: [8, 16, 32, 64]

space:
  classifier:
    min_samples_leaf: [1, 5, 20]
    max_features: [sqrt, log2]

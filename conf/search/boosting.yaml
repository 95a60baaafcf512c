space:
  classifier:
    learning_rate: [0.03, 0.1, 0.3]
    max_leaf_nodes: [4, 15]

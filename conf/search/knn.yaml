space:
  classifier:
    n_neighbors: [2, 3, 4, 5, 6, 7, 8]

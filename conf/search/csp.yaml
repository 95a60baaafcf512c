space:
  classifier:
    n_components: [2, 4, 6, 8]

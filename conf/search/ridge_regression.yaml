space:
  classifier:
    alpha: [0.04, 0.4, 4.0, 40.0, 400.0]

space:
  classifier:
    C: {low: 0.1, high: 100.0, log: true, points: 4}
    gamma: {low: 1.0e-4, high: 1.0, log: true, points: 5}

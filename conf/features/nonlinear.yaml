nonlinear:
  _target_: eegaffect.features.Nonlinear
  variables: [sample_entropy, permutation_entropy, higuchi, dfa]
  order: 2        # samples in sample entropy's templates
  tolerance: 0.2  # for them to match, in standard deviations
  pattern: 3      # samples in permutation entropy's patterns
  kmax: 10        # Higuchi's longest step

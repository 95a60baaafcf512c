# Hjorth's three parameters.
hjorth:
  _target_: eegaffect.features.Hjorth
  variables: [hjorth_activity, hjorth_mobility, hjorth_complexity]

# From skin conductance. It needs the body extra.
skin:
  _target_: eegaffect.features.Skin
  variables: [skin_level, skin_response, skin_response_rate]  # µS; µS; responses a minute
  sensor: null  # the channel to read, where two disagree
  unit: null    # where the files state none: uS, nS, Ohm, kOhm

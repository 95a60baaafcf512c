_target_: eegaffect.models.MovingAverage
epochs: 5
causal: false  # true uses no later epoch, and so can run live

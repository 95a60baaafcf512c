_target_: eegaffect.models.LDS
drift: 0.01    # a smaller one smooths more
causal: false  # true uses no later epoch, and so can run live

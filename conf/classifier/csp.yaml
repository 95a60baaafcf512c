# With no features chosen, it takes features=covariance.
_target_: eegaffect.models.FilterBankCSP
n_components: 4  # spatial filters in each band

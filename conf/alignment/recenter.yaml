defaults: [zscore, _self_]
method: recenter

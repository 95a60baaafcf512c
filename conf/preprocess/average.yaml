defaults: [default, _self_]
reference: average

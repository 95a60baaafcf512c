defaults: [shuffled_windows, _self_]
test_size: 0.7

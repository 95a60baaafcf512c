defaults: [valence, _self_]
rating: dominance

defaults: [valence, _self_]
rating: liking

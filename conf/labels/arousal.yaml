defaults: [valence, _self_]
rating: arousal

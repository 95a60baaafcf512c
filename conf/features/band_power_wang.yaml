# Wang, Nie and Lu: a Hann window over the epoch, and 200-point segments padded to 256.
defaults: [band_power, _self_]

band_power:
  taper_epoch: true
  pad: true

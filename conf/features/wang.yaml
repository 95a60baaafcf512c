# Wang, Nie and Lu 2011: their best feature.
defaults: [band_power_wang]

# Kraljević, Russo and Sikora.
defaults: [lpc]

# Khateeb, Anwar and Alnowami 2021: their best fusion.
defaults: [hjorth, wavelet_entropy_khateeb]

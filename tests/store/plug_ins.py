"""The features of the stored model `format_2_models/plug_ins`, which declare nothing. Never change them."""

import numpy as np
import xarray as xr


def products(epochs):
    return np.einsum("eit,ejt->eij", epochs.data[..., 1:], epochs.data[..., :-1]) / 1e4


def lagged(epochs):
    coords = {"channel": list(epochs.channels), "channel2": list(epochs.channels)}
    return xr.DataArray(products(epochs), coords, ("epoch", "channel", "channel2"))


def over_rest(epochs):
    rest = 1.0 if epochs.baseline is None else epochs.baseline.data.std(axis=(0, 2))
    return epochs.data.std(axis=-1) / rest


over_rest.uses_baseline = True

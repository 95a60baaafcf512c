"""Figures of single recordings: a prediction's timeline, and a trial's spectrum."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray
from eegaffect.features import LPC, Epochs
from eegaffect.models.quality import NOT_EEG, UNFAMILIAR
from eegaffect.models.trained import PROBABILITY_PREFIX
from eegaffect.report.style import COLOURS, GREY, new_figure, save, series, short, styled

_MOST_TIMELINES = 40
_SHADES = {UNFAMILIAR: "#FBE9C4", NOT_EEG: "#D9DCE0"}
_BAND_EDGES = {"delta": (0, 4), "theta": (4, 8), "alpha": (8, 16), "beta": (16, 32), "gamma": (32, 64)}


def save_timeline(tables: Mapping[str, pd.DataFrame], window: float | None, path: Path) -> None:
    """Each class's probability, or the rating, at the middle of each epoch, a panel for each file."""
    drawn = list(tables.items())[:_MOST_TIMELINES]
    shades = {}
    with styled():
        figure = new_figure(7.6, 0.8 + 1.5 * len(drawn))
        for axes, (name, table) in zip(figure.subplots(len(drawn), squeeze=False)[:, 0], drawn, strict=True):
            columns = [column for column in table.columns if column.startswith(PROBABILITY_PREFIX)]
            limits = {"ylim": (-0.03, 1.03), "ylabel": "Probability"} if columns else {"ylabel": "Rating"}
            columns = columns or ["predicted"]
            lines = [
                axes.plot(
                    table["onset"] + (window or 0) / 2,
                    table[column],
                    **series(place),
                    markersize=3,
                )[0]
                for place, column in enumerate(columns)
            ]
            for mark, colour in _SHADES.items():
                for onset in table["onset"][table["quality"] == mark]:
                    shades[mark] = axes.axvspan(onset, onset + (window or 1), color=colour, linewidth=0, zorder=0)
            axes.set(xlabel="Time (s)", **limits)
            axes.set_title(short(name, 70), loc="left")
        names = [short(column.removeprefix(PROBABILITY_PREFIX), 18) for column in columns]
        figure.legend([*lines, *shades.values()], [*names, *shades], loc="outside right upper")
        save(figure, path)


def save_spectrum(samples: FloatArray, sfreq: float, lpc: LPC, title: str, path: Path) -> None:
    """The spectrum, its wavelet bands, and each band's LPC envelope (Kraljević, Russo and Sikora, fig. 4)."""
    import pywt
    from scipy.signal import freqz, welch

    every_band = replace(lpc, bands=tuple(_BAND_EDGES)).compute(Epochs(samples[None, None], sfreq, ("",)))
    predictors = every_band["lpc"].values[0, 0]
    levels = round(np.log2(sfreq / 8))
    bands = pywt.wavedec(np.array(samples), lpc.wavelet, "symmetric", levels)

    def density(signal: FloatArray, rate: float) -> tuple[FloatArray, FloatArray]:
        frequencies, power = welch(signal, rate, nperseg=min(len(signal), round(4 * rate)))
        return frequencies, 10 * np.log10(power + 1e-12)

    with styled():
        figure = new_figure(7.6, 6.2)
        whole, parts, envelopes = figure.subplots(3, sharex=True, sharey=True)
        frequencies, decibels = density(samples, sfreq)
        whole.plot(frequencies, decibels, color="black", linewidth=0.9)
        for place, (name, (low, high)) in enumerate(_BAND_EDGES.items()):
            alone = [band if other == place else np.zeros_like(band) for other, band in enumerate(bands)]
            parts.plot(
                *density(pywt.waverec(alone, lpc.wavelet, "symmetric"), sfreq),
                color=COLOURS[place],
                linewidth=0.9,
                label=name,
            )
            rate, error_filter = 2 * (high - low), np.r_[1, -predictors[place]]
            residual = np.sum(np.convolve(bands[place], error_filter) ** 2) / len(bands[place])
            within, response = freqz(1, error_filter, 128, fs=rate, include_nyquist=True)
            # Halving the rate mirrors a detail band, and the transform keeps its energy in fewer samples.
            power = 2 * residual * np.abs(response) ** 2 / sfreq
            envelopes.plot(
                high - within if place else within,
                10 * np.log10(power + 1e-12),
                color=COLOURS[place],
                linewidth=1.8,
            )
        envelopes.plot(frequencies, decibels, color=GREY, linewidth=0.6, zorder=0)
        headings = (
            f"{title}: spectrum",
            f"Wavelet bands ({lpc.wavelet})",
            f"LPC envelopes (order {lpc.order})",
        )
        for axes, heading in zip((whole, parts, envelopes), headings, strict=True):
            axes.set_title(short(heading, 90), loc="left")
            axes.set(ylabel="Power (dB re 1 µV²/Hz)")
        envelopes.set(xlim=(0, 64), ylim=(decibels.max() - 55, decibels.max() + 8), xlabel="Frequency (Hz)")
        parts.legend(ncols=5, loc="upper right")
        save(figure, path)

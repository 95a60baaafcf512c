"""Trials to clean epochs."""

from eegaffect.preprocess.pipeline import Preprocess

__all__ = ["Preprocess"]

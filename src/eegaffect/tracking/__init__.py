"""Run folders, saved models and MLflow. Light to import, because the MLflow process starts from here."""

import os

os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")

"""Defaults and rules for every config key. Light to import, so that a config error is quick."""

"""One module for each command. The only place that knows Hydra."""

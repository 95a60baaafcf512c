"""How a config's keys and values are checked. Light to import, so that a wrong key is reported at once."""

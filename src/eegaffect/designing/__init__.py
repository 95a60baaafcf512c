"""A study before it is recorded: its order, the findings of its design, and its power."""

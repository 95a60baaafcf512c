"""One reader for each recording format, one type out."""

"""One file per format. A released one is never edited."""

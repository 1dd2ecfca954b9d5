"""One run of one algorithm: finding and loading its file, running it, and timing it."""

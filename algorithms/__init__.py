"""One file for each algorithm. A new file here is found by its name, with nothing to register."""

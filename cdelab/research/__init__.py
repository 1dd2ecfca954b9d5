"""Commands for research, each in one file and built on Experiment and Results."""

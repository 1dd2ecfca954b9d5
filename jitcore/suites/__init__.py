"""What suites are written with: formulas and instances."""

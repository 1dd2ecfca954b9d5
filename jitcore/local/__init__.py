"""The numerical parts of relay: SQP, an evolution strategy and a surrogate. Start at solver.py."""

"""The local solver: SQP and its parts."""

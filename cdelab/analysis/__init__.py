"""Statistics, scores and comparisons: results in, numbers out."""

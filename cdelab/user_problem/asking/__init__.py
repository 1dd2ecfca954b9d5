"""Ask and tell: the search of `minimize`, for evaluations that run elsewhere."""

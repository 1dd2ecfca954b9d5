"""Many runs: choosing them, making them on threads or a cluster, and storing their results."""

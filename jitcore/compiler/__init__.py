"""The cache, fingerprints, lanes and structs: the only room that knows Numba's internals."""

"""The Markov chain on one tile's quadtree.

Read `quadtree.py` first, for the data's layout, then `state.py`, and then `sweep.py`, which calls
the other kernels. `chain.py` drives them from Python. All these files use the paper's letters:

    b       a wavelet coefficient; d is b over its node's side
    gamma   its indicator: 1 if it is included ("active"), and 0 if it is zero
    tau^2   the variance of an included coefficient (the "slab")
    sigma^2 the variance of the noise
    t, v    the surfaces' values at a node and at a cell
    k, j    the number of a surface, and of a coefficient within its node
"""

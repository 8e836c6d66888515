"""Arithmetic on many tree nodes at a time, with two back ends for the same kernels.

A kernel reads as if it worked on one node. Each of its numbers is in fact a vector, of the type
`Lanes`, with one lane for each node of a batch.

`compiled` needs numba. Where no numba works, `plain` runs the kernels as they stand, on numpy. A
kernel that is to run on both keeps four rules:

- What it reads from an array may be a view. It neither changes that in place (`x -= y`), nor uses
  it after writing to the same place.
- A loop over `together` has independent turns, which numpy takes all at once, with a slice for the
  index. `shifted` adds to such an index, and `inner` is a product that is summed over the turns.
- On a level with few nodes it works on `narrowed` records, whose vectors may be shorter. It does
  not mix these with the vectors of another level.
- In a sampler, a number that is the chain's own may be an array of several chains' (see
  `plain/stacking.py`). It goes to no function of `math`, and to no branch.
"""

from typing import TYPE_CHECKING

from .choice import why_not_numba

WHY_NOT_NUMBA = why_not_numba()  # empty when numba is in use

if TYPE_CHECKING or not WHY_NOT_NUMBA:
    from .compiled import *  # noqa: F403
else:
    from .plain import *  # noqa: F403

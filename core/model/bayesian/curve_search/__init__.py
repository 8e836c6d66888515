"""Finding the links that bend in the same way everywhere. `search.py` is the way in."""

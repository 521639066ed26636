"""Finding what is wrong with a recording or a running system, and what mends it."""

"""From a CasADi expression of one step to cached native code."""

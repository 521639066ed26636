"""From a maker's description to one arm: xacro, packages, grippers, bases and masses."""

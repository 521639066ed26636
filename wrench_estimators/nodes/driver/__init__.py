"""A robot's driver as the nodes see it."""

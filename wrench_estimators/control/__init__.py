"""Compliant control: the laws as kernels, and the rules for when they may move an arm."""

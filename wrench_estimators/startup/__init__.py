"""Finding, checking and installing the libraries, before any of them is imported.

This package needs only the standard library, since it must run where the others are unusable.
"""

"""One module for each method, behind the interface in `base`."""

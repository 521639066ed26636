"""Whether there is contact, of which kind, and on which link."""

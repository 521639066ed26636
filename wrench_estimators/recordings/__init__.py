"""Reading and writing tables and bags, in chunks."""

"""One module for each command. Each imports the core only when it runs, so --help is instant."""

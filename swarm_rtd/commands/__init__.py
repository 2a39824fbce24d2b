"""One module for each command. These are the Python API; the command line only calls them."""

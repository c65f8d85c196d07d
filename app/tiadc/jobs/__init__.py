"""One module for each command. Their public names are in `tiadc.__all__`."""

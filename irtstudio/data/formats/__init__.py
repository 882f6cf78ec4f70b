"""One module for each file format. Each imports its library only when a file needs it."""

"""What is said about each result, as blocks of a `Document`."""

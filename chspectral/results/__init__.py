"""What solving gives back, each to and from a dataset."""

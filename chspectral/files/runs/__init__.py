"""The files of runs, which are written as they go and read a piece at a time."""

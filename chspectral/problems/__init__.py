"""The problem classes: Dedalus declarations, and the tuned paths that solve them."""

"""Reading the snapshots that Dedalus's own file handler writes."""

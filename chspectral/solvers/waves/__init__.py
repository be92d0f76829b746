"""Travelling waves, which are the steady states of the moving frame."""

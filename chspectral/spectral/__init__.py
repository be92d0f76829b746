"""Fourier series, boxes, transforms and the ranks that share them."""

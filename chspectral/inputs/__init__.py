"""Readers for what users write: case files, ranges and profiles."""

"""Driving a run: its start, schedule, resolution, recording and signals."""

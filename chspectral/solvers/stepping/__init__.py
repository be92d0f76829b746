"""Steps in time: the methods, and the control of their size."""

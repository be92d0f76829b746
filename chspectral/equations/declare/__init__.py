"""From a model to a Dedalus problem."""

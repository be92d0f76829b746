"""An equation linearised about a state, and linear systems in that operator."""

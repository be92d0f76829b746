"""What can only be estimated of an equation, and is then watched as a run goes."""

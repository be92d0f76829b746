"""Running a program: the rate and the Jacobian, on a line or in a box."""

"""Subclasses that began the unfinished runs among the files of format version 1."""

import numpy as np

import chspectral as ch


class OwnForcing(ch.EvolutionProblem):
    def forcing(self, eta):
        return self.model.f0 * np.cos(2 * self.model.k * eta)


class OwnEquation(ch.EvolutionProblem):
    equation = "dt(C) - v*dx(C) + D*eps*lap(lap(C)) = D*lap(C**3 - 0.9*C) + dx(f)"

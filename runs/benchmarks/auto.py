"""AUTO-07p as a peer: the folds of the branch in f0, by collocation on an adaptive mesh.

It needs Debian's `auto-07p` and `gfortran`; or set AUTO_DIR to another installation.
"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

import chspectral as ch

LIBRARY = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")) / "lib"

# The wave equation at D = L = 1, for u = (psi, sqrt(eps) psi', mu, eta), with exact derivatives.
SOURCE = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: u(ndim), par(*)
  double precision :: f(ndim), dfdu(ndim, ndim), dfdp(ndim, *)
  double precision, parameter :: k = 8*atan(1d0), r = 1/sqrt({eps:.17e}_8), v = {v:.17e}_8
  f = [r*u(2), r*(u(1)**3 - u(1) - u(3)), -v*(u(1) - par(2)) - par(1)*sin(k*u(4)), 1d0]
  if (ijac == 0) return
  dfdu = 0
  dfdu(1, 2) = r
  dfdu(2, [1, 3]) = [r*(3*u(1)**2 - 1), -r]
  dfdu(3, [1, 4]) = [-v, -par(1)*k*cos(k*u(4))]
  if (ijac == 2) dfdp(:, 1) = [0d0, 0d0, -sin(k*u(4)), 0d0]
end subroutine
subroutine stpnt(ndim, u, par, eta)
  double precision :: u(ndim), par(*), eta
  par(1:2) = [0d0, {mean:.17e}_8]
  u = [par(2), 0d0, par(2)**3 - par(2), eta]
end subroutine
subroutine bcnd(ndim, par, icp, nbc, u0, u1, fb, ijac, dbc)
  double precision :: par(*), u0(ndim), u1(ndim), fb(nbc), dbc(nbc, *)
  fb = [u0(1:3) - u1(1:3), u0(4)]
  if (ijac == 0) return
  dbc(:, 1:2*ndim + 1) = 0
  do i = 1, 4
    dbc(i, i) = 1
    if (i < 4) dbc(i, ndim + i) = -1
  end do
end subroutine
subroutine icnd
end subroutine
subroutine fopt
end subroutine
subroutine pvls
end subroutine
"""
CONSTANTS = """
NDIM=4, IPS=4, IRS=0, ILP=1, ICP=[1], NTST=40, NCOL=4, IAD=3, ISP=0, ISW=1, IPLT=0, NBC=4, NINT=0
NMX=5000, NPR=5000, MXBF=0, IID=0, ITMX=8, ITNW=7, NWTN=3, JAC=1, EPSL=1e-7, EPSU=1e-7, EPSS=1e-5
DS=0.01, DSMIN=1e-7, DSMAX={longest}, IADS=1, NPAR=2, UZSTOP={{1: {top}}}
"""


def is_installed() -> bool:
    return (LIBRARY / "main.o").exists() and shutil.which("gfortran") is not None


def compiled(model: ch.Model, top: float, folder: Path) -> Callable[[float], list[float]]:
    """A function of the longest step that runs AUTO up to f0 = `top`, and gives its folds."""
    (folder / "wave.f90").write_text(SOURCE.format(**model.numbers))
    objects = sorted(map(str, LIBRARY.glob("*.o")))
    subprocess.run(["gfortran", "-O2", "-fopenmp", "wave.f90", *objects], cwd=folder, check=True)

    def folds(longest: float) -> list[float]:
        text = subprocess.run(
            ["./a.out"],
            input=CONSTANTS.format(longest=longest, top=top),
            cwd=folder,
            env={**os.environ, "OMP_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
            check=True,
        ).stdout
        return [float(value) for value in re.findall(r" LP +\d+ +(\S+)", text)]

    return folds

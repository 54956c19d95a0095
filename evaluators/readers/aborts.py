"""The words with which the solvers that we test say that they gave up. Some of them exit with 0 all the same."""

NGSPICE = ("simulation(s) aborted", "Simulation interrupted due to error")
CALCULIX = (" *ERROR in ", " *ERROR reading ", " *ERROR: ")
OPENFOAM = ("FOAM FATAL ERROR", "FOAM FATAL IO ERROR")
GMSH = ("Error   : ",)
ABORTS = (*NGSPICE, *CALCULIX, *OPENFOAM, *GMSH)

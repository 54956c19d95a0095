# Gmsh writes the edges as beam elements too. CalculiX needs only their nodes, so the rest is left out.
set -e
gmsh -2 part.geo -o whole.inp
awk '/^\*/ { skip = /T3D|ELSET=(BOTTOM|END|MIDDLE)/ } !skip' whole.inp > mesh.inp
rm whole.inp

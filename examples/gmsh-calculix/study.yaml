# The lightest flat link with a hole that carries 20 kN. It needs gmsh and CalculiX (ccx).
# Each shape is meshed once, whatever its thickness. After an edit of post.py, only post.py is run again.
name: link
variables:
  width: {choices: [30, 40], unit: mm}
  hole: {choices: [8, 12], unit: mm}
  thickness: {min: 2, max: 12, unit: mm}
objectives: {mass: minimize}
constraints:
  stress: {max: 250, unit: MPa}
units: {mass: g}
evaluator:
  templates: [part.geo, part.inp]
  files: [mesh.sh, post.py]
  version: [ccx, -v]
  steps:
    - {name: mesh, command: [sh, mesh.sh], reads: [part.geo], makes: [mesh.inp]}
    - {name: solve, command: [ccx, part], reads: [part.inp, mesh.inp], makes: [part.dat]}
    - [python3, post.py]
  timeout: 120
budget: 20

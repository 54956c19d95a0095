# The lightest stepped cantilever under a stress limit. Needs `apt-get install calculix-ccx`.
name: stepped-beam
variables:                                       # heights, in mm
  root: {min: 20, max: 100}
  middle: {min: 20, max: 100}
  tip: {min: 20, max: 100}
objectives: {mass: minimize}                     # kg
constraints:
  stress: {max: 200}                             # MPa
  taper: {expression: root - middle, min: 0}     # checked without running CalculiX
evaluator:
  command: [ccx, beam]
  templates: [beam.inp]
  env: {OMP_NUM_THREADS: 1}
  forbid: "*ERROR"
  outputs:
    stress: {file: beam.dat, after: stresses, column: 3, take: max-abs}    # axial, at the integration points
    deflection: {file: beam.dat, after: displacements, column: 3}
    volume: {file: beam.dat, after: total volume, column: 1}
    mass: {expression: volume * 7.85e-6}
  timeout: 60
budget: {evaluations: 60}

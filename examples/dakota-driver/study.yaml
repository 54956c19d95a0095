# A driver written for Dakota, run unchanged. dakota.in runs the same driver under Dakota.
name: spring
variables:
  wire: {min: 2, max: 8}                         # mm
  coil: {min: 20, max: 60}                       # mm
  turns: {min: 4, max: 20, type: integer}
objectives: {volume: minimize}                   # mm³
constraints:
  stress: {max: 700}                             # MPa
  stiffness: {max: 20}                           # N/mm
evaluator:
  command: [driver.sh]
  files: [driver.sh]
  protocol: dakota
budget: {evaluations: 100}

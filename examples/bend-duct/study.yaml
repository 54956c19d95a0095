# The 90° bend of Lakafosis (2021), chapter 6, at the settings of its Table 6.1. Needs OpenFOAM.
# The problem supplies the 16 wall displacements and the objective, the loss of total pressure.
name: bend-duct
evaluator: {problem: bend-duct}
algorithm:
  name: macma
  parents: 4
  offspring: 8
  step_size: 0.2
  mean_relaxation: 1
  mutation_probability: 0
  selection: truncation
# The plain circular bend.
start: {
  x1: 0, x2: 0, x3: 0, x4: 0, x5: 0, x6: 0, x7: 0, x8: 0,
  x9: 0, x10: 0, x11: 0, x12: 0, x13: 0, x14: 0, x15: 0, x16: 0,
}
budget: {evaluations: 500}
seed: 1

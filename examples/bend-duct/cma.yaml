# The bend duct by CMA, at the settings of Table 6.1 of Lakafosis (2021). Needs OpenFOAM.
name: duct-cma
evaluator: {problem: bend-duct}
algorithm: {name: cma, parents: 4, offspring: 8, step_size: 0.2, mean_relaxation: 1, mutation_probability: 0, selection: truncation}
start: {x1: 0}    # the others take the middle of their ranges, which is also 0: the plain circular bend
budget: 300

# The bend duct by an evolutionary algorithm whose offspring are screened by RBF networks. Needs OpenFOAM.
name: duct-maea
evaluator: {problem: bend-duct}
algorithm: {name: maea, parents: 4, offspring: 12, tournament_probability: 0.9}
start: {x1: 0}    # the others take the middle of their ranges, which is also 0: the plain circular bend
budget: 300

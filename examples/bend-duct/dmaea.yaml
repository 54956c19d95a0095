# The same as maea.yaml, in three demes that exchange their best members. Needs OpenFOAM.
name: duct-dmaea
evaluator: {problem: bend-duct}
algorithm: {name: dmaea, parents: 4, offspring: 12, tournament_probability: 0.9, demes: 3}
start: {x1: 0}    # the others take the middle of their ranges, which is also 0: the plain circular bend
budget: 300

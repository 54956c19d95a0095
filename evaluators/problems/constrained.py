from evosift.evaluators.problems.problem import Maker

PROBLEMS: dict[str, Maker] = {}

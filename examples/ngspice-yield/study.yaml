# A low-pass filter of E24 parts, of which 99% meet the specification as built. Needs `apt-get install ngspice`.
name: filter
variables:
  R1: &resistor
    choices: [4700, 5100, 5600, 6200, 6800, 7500, 8200, 9100, 10000, 11000, 12000, 13000, 15000, 16000, 18000, 20000, 22000]
    scatter: {uniform: 1%}
    unit: Ω
  R2: *resistor
  C1: {choices: [15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47], scatter: {uniform: 5%}, unit: nF}
  C2: {choices: [4.7, 5.1, 5.6, 6.2, 6.8, 7.5, 8.2, 9.1, 10, 11, 12], scatter: {uniform: 5%}, unit: nF}
objectives:
  stop: minimize                                 # the mean gain at 5 kHz
constraints:
  ripple: {max: 0.5}                             # the gain at 600 Hz
  edge: {min: -1}                                # and at 1 kHz
yield: 0.99
units: {stop: dB, ripple: dB, edge: dB}
evaluator:
  command: [ngspice, -b, filter.cir]
  templates: [filter.cir]
  result: simulator.log                          # ngspice prints `name = value` lines
  timeout: 60
budget: {evaluations: 75}

# A transistor amplifier that meets its specification with the least power. Needs `apt-get install ngspice`.
name: amplifier
variables:
  r_top: {min: 2e4, max: 1e6, scale: log}        # Ω
  bias: {min: 0.06, max: 0.12}                   # the divider's share of the supply
  r_collector: {min: 1e3, max: 1e4, scale: log}
  r_emitter: {min: 100, max: 1e3, scale: log}
objectives: {power: minimize}                    # mW
constraints:
  gain: {min: 20}                                # dB at 1 kHz
  bandwidth: {min: 3e5}                          # Hz
  headroom: {min: 2}                             # V: room for the output to swing down
  drop: {min: 2}                                 # V: and up
evaluator:
  command: [ngspice, -b, amplifier.cir]
  templates: [amplifier.cir]
  result: simulator.log                          # ngspice prints `name = value` lines
  timeout: 60
start: {r_top: 1e5, bias: 0.09, r_collector: 3300, r_emitter: 220}
budget: {evaluations: 100}

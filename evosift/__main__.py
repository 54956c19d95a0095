from evosift.cli import main

main(prog_name="evosift")

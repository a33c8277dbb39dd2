from superopt.cli.main import run

run()

from argparse import ArgumentParser
from importlib import import_module

if __name__ == "__main__":
    parser = ArgumentParser(prog="python -m studies", description="Rewrite one of the reports.")
    names = ["ranks", "repair", "experiments", "estimates", "degrees", "solids", "collapsed", "vacuum", "census"]
    parser.add_argument("name", choices=names)
    parser.add_argument("files", nargs="*", metavar="WOUT", help="VMEC equilibria, for `vacuum` only")
    arguments = parser.parse_args()
    import_module(f"studies.{arguments.name}").main(*arguments.files)

from argparse import ArgumentParser
from importlib import import_module

if __name__ == "__main__":
    parser = ArgumentParser(prog="python -m studies", description="Rewrite one of the reports.")
    parser.add_argument("name", choices=["ranks", "repair", "experiments", "census"])
    import_module(f"studies.{parser.parse_args().name}").main()

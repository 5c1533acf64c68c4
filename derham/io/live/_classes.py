"""What an object is, found without importing its library."""


def classes(thing: object) -> list[str]:
    """Its class and those that it derives from, each as in "splipy.Surface"."""
    return [f"{kind.__module__.partition('.')[0]}.{kind.__name__}" for kind in type(thing).__mro__]

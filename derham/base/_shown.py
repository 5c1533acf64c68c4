"""How values appear in a notebook or an interactive shell."""

from typing import ClassVar


class Shown:
    """Jupyter shows it as a picture or a table. If it lists its `DOCUMENTED` names, completion offers only those."""

    DOCUMENTED: ClassVar[str] = ""

    def _repr_html_(self) -> str:
        from derham.report import notebook_html  # the one import against the layers, which only a notebook reaches

        return notebook_html(self)

    def __dir__(self) -> list[str]:
        offered = self.DOCUMENTED.split()
        names = [name for name in super().__dir__() if name != "DOCUMENTED"]
        return [name for name in names if name in offered or name.startswith("__")] if offered else names

"""What the jobs' results share: a one-line `repr`, and one layout for the terminal, pages and notebooks."""

from abc import ABC, abstractmethod

from tiadc.blocks import Section, Sections, Warnings
from tiadc_lab.printable import printable
from tiadc_tools.steps import step


class Result(ABC):
    def __init_subclass__(cls) -> None:
        # `dataclass` would write a `repr` of every field, unless the class itself has one.
        cls.__repr__ = Result.__repr__  # type: ignore[method-assign]

    @abstractmethod
    def _headline(self) -> str:
        """The main finding, in one line."""

    @abstractmethod
    def _sections(self) -> Sections:
        """All that there is to show but the warnings, in the terminal's order."""

    def _title(self) -> str:
        return self._headline()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {printable(self._headline())}>"

    def _text(self) -> str:
        from tiadc.reports.text import as_text

        return as_text(self._sections())

    @step("drawing the page")
    def _page(self, template: str = "report.html") -> str:
        from tiadc.reports.page import as_html

        warnings = Section(Warnings(getattr(self, "warnings", ())), place=-100)
        return as_html(self._title(), [warnings, *self._sections()], template)

    def _repr_html_(self) -> str:
        return self._page("notebook.html")

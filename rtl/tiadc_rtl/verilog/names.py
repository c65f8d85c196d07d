"""Plain Verilog identifiers, each given out once."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from tiadc_model.design.identifiers import KEYWORDS

_RESERVED = frozenset(KEYWORDS.split()) | {"mailbox", "process", "semaphore"}


def plain(name: str) -> str:
    words = "_".join(re.findall(r"[A-Za-z0-9]+", name))
    return words if re.match(r"[A-Za-z]", words) else f"signal_{words}".rstrip("_")


def snake_case(name: str) -> str:
    return plain(re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name)).lower()


def stem(name: str) -> str:
    """What the members of a family share, such as `history` for `history_0_2`."""
    return "_".join(word for word in name.split("_") if not word.isdigit())


class Names:
    def __init__(self, taken: Iterable[str] = ()) -> None:
        self.taken = set(taken)
        self._next_number = Counter[str]()

    def take(self, wish: str, numbered: bool = False) -> str:
        name = wish = plain(wish)
        name += "_" * (name in _RESERVED)
        while numbered or name in self.taken:
            name, numbered = f"{wish}_{self._next_number[wish]}", False
            self._next_number[wish] += 1
        self.taken.add(name)
        return name

    def would_confuse(self, wish: str) -> bool:
        """Whether it is taken, or numbering it would continue another family."""
        return not self.taken.isdisjoint((plain(wish), f"{plain(wish)}_0"))

    def take_all(self, wishes: Sequence[str]) -> list[str]:
        """Namesakes are all numbered, once the others have their own names."""
        counts = Counter(map(plain, wishes))
        alone = {at: self.take(wish) for at, wish in enumerate(wishes) if counts[plain(wish)] == 1}
        return [alone.get(at) or self.take(wish, numbered=True) for at, wish in enumerate(wishes)]

"""`--profiles`: several whole calibrations, and their loads."""

from .design.base import Design

Words = tuple[int, ...]


class Profiles:
    """A section of a profile is loaded in order, then waits, and replaces the old one at the next `take`."""

    def __init__(self, design: Design) -> None:
        self.words = design.profile_resets
        self._sections = design.sections
        self._waiting: dict[tuple[int, int], list[int]] = {}
        """By profile, and by the section's first position."""
        self._written: list[int] = []
        self._awaited: tuple[int, int] | None = None
        """The window's profile and the position of the write that would carry the load on."""
        self._target = 0
        self.is_incomplete = False

    def named_by(self, profile: int) -> int:
        return min(profile, len(self.words) - 1)

    def write(self, window_profile: int, position: int, word: int, profile: int) -> None:
        """`profile` is the port's level. Tables that follow their banks go wherever those went."""
        section = next(each for each in self._sections if position in each)
        is_next, self._awaited, self.is_incomplete = self._awaited == (window_profile, position), None, True
        if position == section.start:
            if not is_next:
                self._target = window_profile - 1 if window_profile else self.named_by(profile)
            # The section has only one spare page.
            self._waiting.pop((self._target, section.start), None)
            self._written = []
        elif not is_next:
            return
        self._written.append(word)
        self._awaited = window_profile, position + 1
        if len(self._written) == len(section):
            self._waiting[self._target, section.start], self.is_incomplete = self._written, False

    def take(self) -> None:
        """An unfinished section goes on. After a finished one, the next write starts a new load."""
        for (profile, start), words in self._waiting.items():
            old = self.words[profile]
            new = (*old[:start], *words, *old[start + len(words) :])
            self.words = (*self.words[:profile], new, *self.words[profile + 1 :])
        self._waiting = {}
        if not self.is_incomplete:
            self._awaited = None

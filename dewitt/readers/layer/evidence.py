"""What a file's words say of its numbers, and the one rule by which that settles an option.

    BASIS = Question("convention", {"black": r"log ?normal|black", "normal": r"(?<!log )normal"})
    convention = table.evidence(*columns).decide(BASIS, options.convention)

An option that was given wins, with a warning if the file contradicts it. Otherwise the words decide. Where
they conflict, or name something that is not read, the file is refused with the options that would settle it.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

from dewitt.core.errors import InputError
from dewitt.readers.layer.glossary import in_english
from dewitt.readers.layer.report import Report, quoted, refuse

_SEPARATORS = re.compile(r"[ \t_\-\u2010-\u2015\u00a0]+")
_HUMPS = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
# What the numbers were made from, or are not, says nothing of what they are.
_ASIDES = re.compile(
    r"\b(?:(?:derived|bootstrapped|stripped|estimated|calculated|computed|converted|implied|built|extracted)"
    r" (?:from|by|using)|based on|fitted to|rather than|instead of|see)\b[^\n,;:()|.]*"
    r"|\b(?:not|non) \w+|(?m:^(?:data )?sources?\b.*)"
)


class Nearness(IntEnum):
    """How close to the numbers some words stand."""

    COLUMN = 0
    TITLE = 1
    NOTE = 2


class Clue(NamedTuple):
    place: str  # as a message names it: "the title"
    text: str
    nearness: Nearness


class Said(NamedTuple):
    """An answer, and the words that give it."""

    answer: str
    place: str
    words: str

    def __str__(self) -> str:
        return f"{self.place} says {quoted(self.words)}"


def _compiled(patterns: Mapping[str, str]) -> dict[str, re.Pattern[str]]:
    """Each matches only whole words, though a digit or a sign may touch it."""
    return {
        answer: re.compile(rf"(?:(?<![^\W\d])|(?=\W))(?:{words})(?:(?![^\W\d])|(?<=\W))")
        for answer, words in patterns.items()
    }


@dataclass(frozen=True)
class Question:
    """One thing to find out, such as the compounding.

    Patterns match whole words of text in lower case, in which `_`, `-` and camelCase have become one space,
    and the glossary's foreign terms English.
    """

    option: str
    # For each value of the option, the words that mean it.
    answers: Mapping[str, str]
    # What the numbers may also be, though no option reads it: {"forward rates": "forwards?|fwd"}.
    unread: Mapping[str, str] = field(default_factory=dict)
    # Whether a column's own words overrule the title, and the title a note. Otherwise all must agree.
    nearest_wins: bool = False
    # Words that give an answer only where the same place gives no other: "swap" in "swap zero rates".
    hints: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def patterns(self) -> dict[str, re.Pattern[str]]:
        return _compiled({**self.answers, **self.unread})

    @cached_property
    def _hints(self) -> dict[str, re.Pattern[str]]:
        return _compiled(self.hints)

    def found_in(self, words: str) -> dict[str, str]:
        """The answers that some plain words give, each with the words that give it."""
        for patterns in (self.patterns, self._hints):
            searched = ((answer, pattern.search(words)) for answer, pattern in patterns.items())
            if found := {answer: match[0].strip() for answer, match in searched if match}:
                return found
        return {}

    def refusal(self, cause: str, answers: Iterable[str] = (), lead: str = "Set") -> InputError:
        """Names the settings that would settle it: these `answers`, or all."""
        *others, last = (f"{self.option}={answer}" for answer in list(answers) or self.answers)
        return refuse(f"{cause}. {lead} {', '.join(others)}{' or ' * bool(others)}{last}", self.option)


def plain_words(text: str) -> str:
    """Text as a question's patterns see it."""
    return in_english(_own_words(text))


def _own_words(text: str) -> str:
    return _ASIDES.sub(" ", _SEPARATORS.sub(" ", _HUMPS.sub(" ", text)).lower())


def _said(answer: str, clue: Clue, words: str) -> Said:
    return Said(answer, clue.place + " (in translation)" * (words not in _own_words(clue.text)), words)


@dataclass(frozen=True)
class Evidence:
    """The words that bear on some columns. `Table.evidence` gathers them."""

    clues: Sequence[Clue]
    report: Report

    def also(self, place: str, text: str, nearness: Nearness = Nearness.COLUMN) -> "Evidence":
        """With words that only the reader can find, such as the cells of a column `Product`."""
        return Evidence([*self.clues, Clue(place, text, nearness)], self.report)

    def within(self, nearness: Nearness) -> "Evidence":
        return Evidence([clue for clue in self.clues if clue.nearness <= nearness], self.report)

    @cached_property
    def _plain(self) -> list[tuple[Clue, str]]:
        return [(clue, plain_words(clue.text)) for clue in self.clues if clue.text]

    def search(self, pattern: str) -> tuple[re.Match[str], str] | None:
        """The nearest match and its place, for what is no choice among answers, such as `Shift 2%`.

        It sees the text as written, in any letter case.
        """
        for clue in sorted(self.clues, key=lambda clue: clue.nearness):
            if found := re.search(pattern, clue.text, re.IGNORECASE):
                return found, clue.place
        return None

    def said(self, question: Question) -> list[Said]:
        """No answer if the file is silent, one if it is clear, several if it is in conflict."""
        left: dict[str, Said] = {}
        for nearness in Nearness:
            for found in self._answers(question, nearness):
                if not left:
                    # A note that names several things is a glossary.
                    left = found if nearness < Nearness.NOTE or len(found) == 1 else {}
                elif common := [answer for answer in left if answer in found]:
                    left = {answer: left[answer] for answer in common}
                else:
                    return [*left.values(), *found.values()]
            if question.nearest_wins and len(left) == 1:
                break
        return list(left.values())

    def _answers(self, question: Question, nearness: Nearness) -> list[dict[str, Said]]:
        """The answers that each place names, for the places that name any."""
        named = (
            {answer: _said(answer, clue, words) for answer, words in question.found_in(text).items()}
            for clue, text in self._plain
            if clue.nearness == nearness
        )
        return [answers for answers in named if answers]

    def settle(self, question: Question, given: Any = None, possible: Collection[str] = ()) -> Any:
        """What was given, or else what the file says, noted in the reading. None if there is neither.

        If the numbers leave only some answers `possible`, a refusal offers no others.
        """
        said = self.said(question)
        if given is not None:
            spelt = str(given).lower() if isinstance(given, bool) else str(given)
            if said and spelt not in [each.answer for each in said]:
                self.report.warn(f"The file was read with {question.option}={spelt}, but {said[0]}.")
            self.report.choose(question.option, spelt, "as given")
            return given
        if len(said) > 1:
            answers = dict.fromkeys(
                each.answer for each in said if each.answer in (possible or question.answers)
            )
            raise question.refusal(f"{said[0]}, but {said[-1]}", answers or possible)
        if not said:
            return None
        (one,) = said
        if one.answer in question.unread:
            raise question.refusal(
                f"{one}, and {one.answer} are not read", possible, lead="If the words mislead, set"
            )
        self.report.choose(question.option, one.answer, str(one))
        return {"true": True, "false": False}.get(one.answer, one.answer)

    def decide(
        self, question: Question, given: Any = None, default: Any = None, grounds: str = "the default"
    ) -> Any:
        """As `settle`. A silent file takes the `default`, on those `grounds`; with none it is refused."""
        answer = self.settle(question, given)
        if answer is not None:
            return answer
        if default is None:
            raise question.refusal(f"the file does not say its {question.option.replace('_', ' ')}")
        self.report.choose(question.option, str(default).lower(), grounds)
        return default

"""What a shopper has typed so far, made by rule from the catalogue's titles, and what the page shows for it."""

import json
import random
import string
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path

from bench.catalogue import SEED

SEARCHED = ["title", "brand", "category", "color"]
FACETS = ["brand", "category", "color", "rating", "in_stock"]
HITS, TOP_VALUES = 10, 10
WARM_UP, MAIN = "Warm-up", "Two or three words, a typo, a prefix"
SAMPLED_TITLES, MOST_DRAWS, COMMON_WORDS = 20_000, 200_000, 200


@dataclass(frozen=True)
class Keystroke:
    text: str
    meant: tuple[str, ...]
    """The words without the typo. The last is a prefix."""

    def is_found_in(self, document: dict[str, str]) -> bool:
        """Punctuation and the spaces between words are ignored."""
        searched = _letters_and_digits("".join(document[field] for field in SEARCHED))
        return all(_letters_and_digits(word) in searched for word in self.meant)


def by_kind(source: Path) -> dict[str, list[Keystroke]]:
    """Distinct keystrokes of each kind, except that the single letters come four times."""
    rng = random.Random(SEED)
    with source.open(encoding="utf-8") as lines:
        sample = [json.loads(line)["title"].lower().split() for line in islice(lines, SAMPLED_TITLES)]

    def runs(*lengths: int) -> Iterator[list[str]]:
        """Adjacent words of a title, of which the last can be half typed."""
        for _ in range(MOST_DRAWS):
            title, length = rng.choice(sample), rng.choice(lengths)
            start = rng.randrange(len(title) - length + 1)
            if len(last := title[start + length - 1]) >= 4 and last.isalpha():
                yield title[start : start + length]

    def half_typed(words: list[str]) -> Keystroke:
        return _plain([*words[:-1], words[-1][: max(3, (len(words[-1]) + 1) // 2)]])

    def with_typo(words: list[str]) -> Keystroke | None:
        meant = half_typed(words).meant
        if not (places := [i for i, word in enumerate(meant[:-1]) if len(word) >= 5 and word.isalpha()]):
            return None
        place = rng.choice(places)
        return Keystroke(" ".join(_misspell(rng, w) if i == place else w for i, w in enumerate(meant)), meant)

    def distinct(count: int, make: Callable[[list[str]], Keystroke | None], *lengths: int) -> list[Keystroke]:
        found: dict[str, Keystroke] = {}
        for keystroke in filter(None, map(make, runs(*lengths))):
            found[keystroke.text] = keystroke
            if len(found) == count:
                break
        return list(found.values())

    common = dict(Counter(word for title in sample for word in title).most_common(COMMON_WORDS)).keys()
    letters = sorted({word[0] for title in sample for word in title if word[0].isalpha()})
    return {
        WARM_UP: distinct(50, with_typo, 4),
        MAIN: distinct(300, with_typo, 2, 3),
        "The same, of common words": distinct(100, lambda words: with_typo(words) if common >= set(words) else None, 2),
        "No typo": distinct(100, half_typed, 2, 3),
        "One half-typed word": distinct(100, half_typed, 1),
        "A word and one letter": distinct(100, lambda words: _plain([words[0], words[1][0]]), 2),
        "One letter": [_plain([letter]) for letter in islice(cycle(letters), 4 * len(letters))],
    }


def _plain(words: list[str]) -> Keystroke:
    return Keystroke(" ".join(words), tuple(words))


def _misspell(rng: random.Random, word: str) -> str:
    """One edit that Meilisearch corrects too: it spares the first letter, and leaves at least five."""
    while True:
        at, letter = rng.randrange(1, len(word) - 1), rng.choice(string.ascii_lowercase)
        head, this, after, tail = word[:at], word[at], word[at + 1], word[at + 2 :]
        typed = head + rng.choice((after, letter + after, letter + this + after, after + this)) + tail
        if typed != word and len(typed) >= 5:
            return typed


def _letters_and_digits(text: str) -> str:
    return "".join(filter(str.isalnum, text.lower()))

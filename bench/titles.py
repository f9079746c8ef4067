"""A seeded catalogue of made-up products, whose titles are shaped like those of a marketplace.

A title has 8 to 14 words: a brand, then words that follow a Zipf law, among which may be a product line in camel case,
a model number, a hyphenated name and a size, and often a colour at the end.
"""

import random
from collections.abc import Callable, Iterable
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.random import Generator
from numpy.typing import NDArray

from bench.catalogue import COLORS, SEED
from bench.setting import Setting, note

WORDS, BRANDS, LINES, HYPHENATED, MODELS, CATEGORIES, DEPARTMENTS = 50_000, 5_000, 8_000, 3_000, 400_000, 400, 20
SHORTEST, LONGEST = 8, 14
FUNCTION_WORDS = "for with and of in the to"
COMMON_WORDS = """
    set pack case women men inch steel kit new cover light portable wireless home stainless kids replacement large
    leather cotton mini outdoor waterproof adjustable holder storage compatible bag premium kitchen cable soft classic
    sleeve shirt charger metal travel water heavy duty long small car table phone screen power wall glass adapter gift
    natural digital shoes baby series universal professional protector battery stand indoor office vintage organic
    plastic double running camera wooden smart speaker lightweight rechargeable casual garden bottle filter mount
    electric round original design sports bluetooth laptop headphones cleaning folding jacket dress chair lamp watch
    brush organizer remote control bathroom silicone carbon ceramic magnetic winter summer coffee keyboard gaming
    printer monitor tablet blanket pillow curtain backpack necklace bracelet earrings sneakers boots sandals gloves
    helmet bicycle camping fishing training fitness shampoo cream powder vitamin chocolate puzzle drill wrench socket
"""
# A syllable is one of each. A repeated entry is more likely.
ONSETS = "b b c c c d d f g h j k l l m m n p p r r s s s t t v w z bl br ch cl cr dr fl fr gr pl pr qu sh sp st th tr"
VOWELS = "a a a a e e e e i i i o o o u u y ai ea ee oo ou"
CODAS = "- - - - - - - - - - l l m n n n r r r s t t x ck ft mp nd ng nt rd st"
ENDINGS = "- - - - - - - - e e s s er ers ing ed al ic able tion"
UNITS = "GB TB mm cm ml oz W V mAh kg lb ft Hz pcs"
AMOUNTS = "2 4 8 16 32 64 128 256 512 1 3 5 6 10 12 20 24 50 100 250 500 1000 5000 1.5 2.5 3.5 15.6"


def json_lines(setting: Setting) -> Path:
    path = setting.folder / "titles.jsonl"
    if not path.exists():
        note(f"generating {setting.docs:,} titles")
        partial = path.with_suffix(".partial")
        with duckdb.connect() as db:
            db.execute("SET enable_progress_bar = false")
            db.register("products", _products(setting.docs))
            db.execute("COPY products TO $1 (FORMAT json)", [str(partial)])
        partial.replace(path)
    return path


def _vocabularies() -> dict[str, list[str]]:
    """Each kind of word by rank, in the case that a title has it."""
    rng = random.Random(SEED)
    syllable, endings = [part.split() for part in (ONSETS, VOWELS, CODAS)], ENDINGS.split()

    def made_up(syllables: int, ending: str = "") -> str:
        return ("".join(rng.choice(part) for part in syllable * syllables) + ending).replace("-", "").capitalize()

    def distinct(count: int, make: Callable[[], str], first: Iterable[str] = ()) -> list[str]:
        found = dict.fromkeys(first)
        while len(found) < count:
            found[make()] = None
        return list(found)

    def model() -> str:
        letters, number = "".join(rng.choices("ABCDEFGHKLMNPRSTVWXZ", k=rng.randint(1, 3))), rng.randrange(10, 10_000)
        return rng.choice((f"{letters}-{number:04}", f"{letters}{number}", f"{letters}{number}X"))

    real = [*FUNCTION_WORDS.split(), *COMMON_WORDS.title().split()]
    words = distinct(WORDS, lambda: made_up(rng.choice((1, 1, 2, 2, 2)), rng.choice(endings)), real)
    # As in a language, the common words tend to be the shorter ones.
    words[len(real) :] = sorted(words[len(real) :], key=lambda word: rng.gauss(len(word), 4))
    common = words[len(FUNCTION_WORDS.split()) : 1000]
    sizes = [amount + unit for unit in UNITS.split() for amount in AMOUNTS.split()]
    return {
        "word": words,
        "brand": distinct(BRANDS, lambda: made_up(1) + made_up(1) if rng.random() < 0.2 else made_up(2)),
        "line": distinct(LINES, lambda: "".join(rng.sample(common, 2))),
        "hyphenated": distinct(HYPHENATED, lambda: "-".join(rng.sample(common, 2)), ("Wi-Fi", "T-Shirt", "USB-C")),
        "model": distinct(MODELS, model),
        "size": distinct(len(sizes), lambda: rng.choice(sizes), ("64GB", "500ml", "12V")),
        "category": distinct(CATEGORIES, lambda: " ".join(rng.sample(common, 2))),
        "color": COLORS.title().split(),
    }


def _products(rows: int) -> pa.Table:
    rng = np.random.default_rng(SEED)
    labels = {kind: pa.array(words) for kind, words in _vocabularies().items()}
    category = _ranks(rng, CATEGORIES, rows)

    def draw(kind: str, own_share: float = 0) -> pa.Array:
        """That share of the draws moves to the nearest rank that belongs to the product's department."""
        ranks = _ranks(rng, len(labels[kind]), rows)
        moves = (rng.random(rows) < own_share) & (ranks >= DEPARTMENTS)
        return labels[kind].take(np.where(moves, ranks - ranks % DEPARTMENTS + category % DEPARTMENTS, ranks))

    def sometimes(share: float, special: pa.Array) -> pa.Array:
        return pc.if_else(rng.random(rows) < share, special, draw("word", 0.6))

    brand, color = draw("brand", 0.7), draw("color")
    length = rng.integers(SHORTEST, LONGEST + 1, rows)
    words = [
        brand,
        sometimes(0.3, draw("line", 0.7)),
        sometimes(0.4, labels["model"].take(rng.integers(0, MODELS, rows))),
        draw("word", 0.6),
        sometimes(0.3, draw("hyphenated", 0.6)),
        draw("word", 0.6),
        *(pc.if_else(length > place, draw("word", 0.6), None) for place in range(SHORTEST, LONGEST)),
        sometimes(0.4, draw("size")),
        sometimes(0.5, color),
    ]
    return pa.table(
        {
            "id": np.arange(rows),
            "title": pc.binary_join_element_wise(*words, " ", null_handling="skip"),
            "brand": brand,
            "category": labels["category"].take(category),
            "color": color,
            "price": np.maximum(rng.lognormal(3.5, 1.1, rows).round(2), 0.01),
            "rating": rng.choice([1, 2, 3, 4, 5], rows, p=[0.04, 0.06, 0.15, 0.4, 0.35]),
            "in_stock": rng.random(rows) < 0.85,
        }
    )


def _ranks(rng: Generator, values: int, rows: int) -> NDArray[np.intp]:
    """Rank r has the weight 1 / (r + 3), which puts the most common word in a quarter of the titles."""
    cdf = np.cumsum(1 / (np.arange(values) + 3))
    return np.searchsorted(cdf / cdf[-1], rng.random(rows))

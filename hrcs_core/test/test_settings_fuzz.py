"""Whatever a file holds, it is refused in one line, or gives settings that can be stored."""

import random
import re

import pytest

from hrcs_core.errors import InputError
from hrcs_core.settings import (
    declarations,
    flatten,
    load_settings,
    override,
    settings_from_yaml,
    settings_to_yaml,
    shipped_configs,
)

SCRAPS = [
    *"\t\n\r\x00\x85\u2028\ud800\ufeff -:,.#'\"[]{}&*!|>%@?~/é٣",
    *("---", "...", "\n  ", ": ", "- ", "<<: ", "!!binary ", '"\\n"', '"\\ud800"', '"\\UFFFFFFFF"'),
    *("null", ".nan", "1e308", "1e-320", "-0.0", "0", "9" * 400, "[]", "[[]]", "''", "/**"),
    *("ros__parameters", "junction", "routes", "entries", "north", "via_m"),
]


def mutated(text, rng):
    for _ in range(rng.randint(1, 3)):
        parts = re.split(r"([\s,:\[\]]+)", text) if rng.random() < 0.7 else text.splitlines(True)
        at = rng.randrange(len(parts))
        scrap = rng.choice(SCRAPS)
        parts[at] = rng.choice([scrap, parts[at] + scrap, rng.choice(parts), "", parts[at] * 2])
        text = "".join(parts) or " "
    return text


def accepted(call, *arguments):
    try:
        settings = call(*arguments)
    except InputError as error:
        (line,) = str(error).splitlines()
        assert line.isprintable()
        assert len(line) < 1000
        return False
    assert settings_from_yaml(settings_to_yaml(settings, only_changes=True)) == settings
    return True


def test_damaged_files(rounds=600, seed=0):
    rng = random.Random(seed)
    texts = [re.sub(r" *#.*", "", path.read_text()) for path in shipped_configs().values()]
    outcomes = [
        accepted(settings_from_yaml, mutated(rng.choice(texts), rng)) for _ in range(rounds)
    ]
    assert 0 < sum(outcomes) < rounds


def test_values_at_the_ends_of_their_ranges(rounds=200, seed=0):
    rng = random.Random(seed)
    bases = [load_settings(name) for name in ("skewed", "site", "model_car")]
    outcomes = []
    for _ in range(rounds):
        base = rng.choice(bases)
        declared, values = declarations(base), flatten(base)
        keys = [key for key in declared if key.startswith("junction") or rng.random() < 0.1]
        changes = {}
        for key in rng.sample(keys, rng.randint(1, 2)):
            low, high, value = declared[key].low, declared[key].high, values[key]
            odd = rng.choice(SCRAPS if low is None else [low, high, rng.uniform(low, high)])
            if isinstance(value, tuple) and value:
                items = list(value)
                items[rng.randrange(len(items))] = rng.choice([odd, rng.choice(value)])
                odd = rng.choice([items, items[::-1], items[2:], value[:2] * 2, ()])
            changes[key] = odd
        outcomes.append(accepted(override, base, changes))
    assert 0 < sum(outcomes) < rounds


@pytest.mark.parametrize(
    "text",
    [
        "junction.routes.a:",
        "junction.entries.a:\njunction.exits.b:",
        "junction.arms: [north, north_left]\njunction.left_turn_lanes: [north]",
        'junction.left_turn_lanes: [""]',
        "junction.grades: [[]]",
        "vehicle_types.:",
        '"\\ud800": 1',
        "radio.loss: \N{ARABIC-INDIC DIGIT ONE}",
        "a" * 5000 + ": 1",
    ],
    ids=lambda text: ascii(text[:30]),
)
def test_half_written_and_odd_files_are_refused_with_a_line(text):
    with pytest.raises(InputError, match=r"^settings, line \d: "):
        settings_from_yaml(text)

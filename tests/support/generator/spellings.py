"""Other ways to write one scenario: its names, its values, and the door that it comes through."""

import json
from pathlib import Path

import numpy as np

from generator import edits
from scenarios.parse.overrides import parse_override

ALIASES = {
    "qpsk": ["QPSK", "4QAM", "4-PSK"],
    "qam16": ["16QAM", "16-QAM", "QAM16"],
    "psk8": ["8 PSK", "8PSK"],
    "qam64": ["64-QAM"],
}
PARTS = ("code", "channel", "detector", "decoder", "estimator")
#: Keys whose text is the user's own, so that its letter case counts.
FREE_TEXT = ("name", "description", "variable", "labels", "axes")
ONE_OR_MANY = ("snr_db", "ebn0_db", "target_bler", "restart", "pilot_symbols")
PLUG_IN_OPTIONS = ("gain", "spread", "shrink", "copies")  # parameters of the user's classes
_FILE_ENDS = (".csv", ".qc", ".txt", ".npy", ".npz")


class Speller:
    """Changes about `percent` of what has another spelling. `python` allows what TOML lacks."""

    def __init__(self, generator, tables, python):
        self._generator = generator
        self._receivers = tables["receiver"]
        self._python = python
        self._percent = generator.pick([0, 5, 15, 50])

    def _now(self):
        return self._generator.chance(self._percent)

    def _word(self, word):
        if word in PLUG_IN_OPTIONS or not self._now():
            return word
        return self._generator.pick([word.upper(), word.title(), word.lower()])

    def key(self, key):
        """A dotted key. One receiver goes by its number, in brackets or not, or by its name."""
        words = [self._word(word) for word in edits.path_of(key)]
        number = edits.receiver_of(key)
        if number is not None:
            forms = [f".{number}", f"[{number}]"]
            if "name" in self._receivers[number]:
                forms.append("." + self._receivers[number]["name"])
            words[0] += self._generator.pick(forms)
        return ".".join(words)

    def overrides(self, values):
        """A table of dotted keys."""
        spelt = {self.key(key): self.value(edits.path_of(key)[-1], values[key]) for key in values}
        return self._generator.in_any_order(spelt)

    def value(self, name, value):
        """The value of a key whose last word is `name`."""
        if name == "vary":
            spelt = {self.key(key): self._varied(key, values) for key, values in value.items()}
            return self._generator.in_any_order(spelt)
        if name == "in_step":
            group = [self.key(key) for key in value]
            return [group] if self._now() else group
        if isinstance(value, dict):
            return self._table(name, value)
        if isinstance(value, list):
            return self._list(name, value)
        if isinstance(value, str):
            return self._text(name, value)
        if (
            isinstance(value, float)
            and value.is_integer()
            and name not in PLUG_IN_OPTIONS
            and self._now()
        ):
            return int(value)
        return np.array(value)[()] if self._python and self._now() else value

    def _range(self, values):
        """Two rising numbers as a range, or None."""
        if len(values) == 2 and {type(one) for one in values} in ({int}, {float}):
            start, stop = values
            if start < stop and start == int(start) and stop == int(stop):
                span = {"start": start, "stop": stop, "step": stop - start}
                return {self._word(word): number for word, number in span.items()}
        return None

    def _varied(self, key, values):
        if self._now() and (span := self._range(values)):
            return span
        return self._sequence([self.value(edits.path_of(key)[-1], one) for one in values])

    def _table(self, name, table):
        if name in PARTS and list(table) == ["kind"] and self._generator.chance(50):
            return self._text("kind", table["kind"])
        if name == "receiver" and list(table) == ["preset"] and self._now():
            return self._text("preset", table["preset"])
        spelt = {self._word(key): self.value(key, value) for key, value in table.items()}
        return self._generator.in_any_order(spelt)

    def _list(self, name, values):
        if len(values) == 1 and name in (*ONE_OR_MANY, "receiver") and self._now():
            return self.value(name, values[0])
        if name in ("snr_db", "ebn0_db") and self._now() and (span := self._range(values)):
            return span
        if name in ("matrix", "points", "rx_correlation", "tx_correlation"):
            return np.array(values) if self._python and self._now() else values
        return self._sequence([self.value(name, value) for value in values])

    def _sequence(self, values):
        if not (self._python and self._now()):
            return values
        is_numbers = {type(value) for value in values} in ({int}, {float})
        return np.array(values) if is_numbers and self._generator.chance(50) else tuple(values)

    def _text(self, name, text):
        if text.endswith(_FILE_ENDS):
            return Path(text) if self._python and self._now() else text
        if name in FREE_TEXT or ":" in text:
            return text
        if name == "constellation" and text in ALIASES and self._now():
            return self._generator.pick(ALIASES[text])
        return self._word(text)


def spelt(generator, tables, python=True):
    """The same scenario in other words."""
    return Speller(generator, tables, python).value("", tables)


def toml(value):
    """A value as TOML, on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {toml(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value)


def write_scenario(tables):
    """As a file beside the files that it names."""
    path = Path("scenario.toml").absolute()
    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in tables.items()))
    return path


def through_set(generator, overrides):
    """What `--set` makes of the text of these overrides. A word may go without its quotes."""
    texts = []
    for key, value in overrides.items():
        is_word = isinstance(value, str) and value.isalpha() and generator.chance(50)
        texts.append(f"{key}={value if is_word else toml(value)}")
    return dict(map(parse_override, texts))


def split(generator, tables):
    """Tables that lack some keys, and the overrides that bring those back."""
    # An override is refused if it is overridden or reaches no receiver, so those keys stay.
    staying = ["name", "receiver.name", *edits.varied(tables)]
    if all("code" in receiver for receiver in tables["receiver"]):
        staying += ["code", "link.constellation"]
    if any(key.startswith("receiver") and "code" in key for key in edits.varied(tables)):
        staying += ["code", "link.constellation"]
    moved = {}

    def keep_some(table, prefix, whole_values=False):
        kept = {}
        for word, value in table.items():
            key = prefix + word
            stays = word in ("kind", "preset") or any(edits.overlap(key, one) for one in staying)
            can_open = isinstance(value, dict) and not whole_values and word != "vary"
            if not stays and word not in ("link", "sweep") and generator.chance(30):
                if can_open and word in PARTS and generator.chance(50):
                    moved.update({f"{key}.{inner}": item for inner, item in value.items()})
                else:
                    moved[key] = value
            else:
                kept[word] = keep_some(value, f"{key}.") if can_open else value
        return kept

    rest = keep_some({key: tables[key] for key in tables if key != "receiver"}, "")
    rest["receiver"] = [
        keep_some(receiver, f"receiver.{number}.", whole_values="preset" in receiver)
        for number, receiver in enumerate(tables["receiver"])
    ]
    return rest, moved

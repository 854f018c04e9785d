"""What dotted keys and studies mean, as edits of dictionaries. Nothing here comes from idd.

Tables are in one form: keys in lower case, every part a table with its `kind`, and `receiver` a
list. A key names one receiver by its number, as in `receiver.0.passes`.
"""

import copy
import itertools

ABSENT = "<left out>"  #: as a value, takes the key out
DEFAULT_KINDS = {"channel": "rayleigh", "code": "ldpc5g", "detector": "list-csd"}
OTHER_AXIS = {"snr_db": "ebn0_db", "ebn0_db": "snr_db"}
_QUICK_EP = {"kind": "ep", "iterations": 3, "precision": "single"}
PRESETS = {
    "fast": {
        "passes": 9,
        "detector": [_QUICK_EP] * 4 + [{"kind": "list-csd", "list_size": 16}],
        "restart": [],
        "decoder": {"kind": "layered", "rule": "min-star", "iterations": 12, "precision": "int16"},
    }
}
PRESET_KEYS = ("passes", "detector", "restart", "decoder")


def receiver_of(key):
    """The number of the one receiver that a key names, or None."""
    words = key.split(".")
    if words[0] == "receiver" and words[1].isdecimal():
        return int(words[1])
    return None


def path_of(key):
    """The words of a key, without any receiver's number."""
    return [word for word in key.split(".") if not word.isdecimal()]


def for_receiver(key, number):
    """A key of all receivers as that of one. Other keys, and all keys for None, stay."""
    if number is None or not key.startswith("receiver."):
        return key
    return key.replace("receiver.", f"receiver.{number}.", 1)


def _set(table, name, path, value):
    """In `table`, which is called `name`."""
    word = path[0]
    if len(path) > 1:
        if not isinstance(table.get(word), dict | list):
            table[word] = {"kind": DEFAULT_KINDS[word]} if word in DEFAULT_KINDS else {}
        inner = table[word]
        for one in inner if isinstance(inner, list) else [inner]:
            _set(one, word, path[1:], value)
    elif value is ABSENT:
        table.pop(word, None)
    else:
        if word == "kind" and table.get("kind") != value:
            table.clear()
        if word == "preset":
            for key in PRESET_KEYS:
                table.pop(key, None)
        if name == "sweep" and word in OTHER_AXIS:
            table.pop(OTHER_AXIS[word], None)
        table[word] = copy.deepcopy(value)


def _set_in_receiver(receiver, path, value):
    preset = PRESETS.get(receiver.get("preset"), {})
    if len(path) > 1 and path[0] in preset and path[0] not in receiver:
        receiver[path[0]] = copy.deepcopy(preset[path[0]])
    _set(receiver, "receiver", path, value)


def _outer_first(key):
    """A kind goes before the other keys of its table, as a preset does."""
    path = path_of(key)
    return len(path), path[-1] not in ("kind", "preset"), receiver_of(key) is not None


def edited(tables, values):
    """A copy with dotted keys set: outer before inner, and general before particular."""
    tables = copy.deepcopy(tables)
    for key in sorted(values, key=_outer_first):
        path = path_of(key)
        if path[0] != "receiver":
            _set(tables, "", path, values[key])
            continue
        for number, receiver in enumerate(tables["receiver"]):
            if receiver_of(key) in (None, number):
                _set_in_receiver(receiver, path[1:], values[key])
    return tables


def varied(tables):
    """The values of each varied key."""
    return tables["sweep"].get("vary", {})


def cases(tables):
    """For each combination of a study, its values and its plain scenario. Any other is one case."""
    vary = varied(tables)
    together = tables["sweep"].get("in_step", [])
    groups = [[key] for key in vary if key not in together]
    if together:
        groups.append(together)
    plain = edited(tables, {"sweep.vary": ABSENT, "sweep.in_step": ABSENT})
    found = []
    for places in itertools.product(*(range(len(vary[group[0]])) for group in groups)):
        values = {}
        for group, place in zip(groups, places, strict=True):
            values |= {key: vary[key][place] for key in group}
        found.append((values, edited(plain, values)))
    return found


def alone(tables, number):
    """A plain scenario with only one of its receivers."""
    receiver = tables["receiver"][number]
    if receiver.get("code", {}).get("kind") == "nr":  # it does not send the link's constellation
        tables = edited(tables, {"link.constellation": ABSENT, "code": receiver["code"]})
    return tables | {"receiver": [receiver]}


def code_of(tables, number):
    """The code of a receiver."""
    return tables["receiver"][number].get("code", tables["code"])


def is_auto(tables):
    """Whether a plain scenario finds its own SNRs."""
    sweep = tables["sweep"]
    return sweep.get("snr_db", sweep.get("ebn0_db", "auto")) == "auto"


def reaches(key, keys, tables, number):
    """Whether `key`, one of the `keys` that made the plain `tables`, bears on a receiver."""
    own_code = tables["receiver"][number].get("code")
    if key.startswith("receiver."):
        if receiver_of(key) is None:
            return for_receiver(key, number) not in keys
        return receiver_of(key) == number
    if path_of(key)[0] == "code":
        return own_code is None
    if key.startswith("link.constellation"):
        return own_code is None or own_code["kind"] != "nr"
    return True


def _scopes(key):
    """The paths of all that a key replaces."""
    path = path_of(key)
    if path[-1] == "kind":
        return [path[:-1]]
    if path[-1] == "preset":
        return [path, *(["receiver", word] for word in PRESET_KEYS)]
    if path[-1] in OTHER_AXIS:
        return [["sweep", axis] for axis in OTHER_AXIS]
    return [path]


def covers(outer, inner):
    """Whether setting `outer` replaces, for some receiver, what `inner` sets."""
    numbers = {receiver_of(outer), receiver_of(inner)} - {None}
    path = path_of(inner)
    return len(numbers) < 2 and any(path[: len(scope)] == scope for scope in _scopes(outer))


def overlap(one, other):
    """Whether either key covers the other."""
    return covers(one, other) or covers(other, one)


def is_given_inside(outer, value, inner):
    """Whether the `value` of the key `outer` itself gives what the key `inner` sets."""
    if not covers(outer, inner):
        return False
    if path_of(outer)[-1] in ("kind", "preset"):
        return path_of(outer) == path_of(inner)
    for word in path_of(inner)[len(path_of(outer)) :]:
        value = value[0] if isinstance(value, list) else value
        if not isinstance(value, dict):
            return path_of(outer) == ["link", "constellation"]  # a table takes the place of a name
        if word not in value:
            return False
        value = value[word]
    return True


def clashes(values):
    """The pairs of keys of which the second overrides the first, or a part of its value."""
    return [
        (outer, inner)
        for outer, inner in itertools.permutations(values, 2)
        if is_given_inside(outer, values[outer], inner)
    ]


def idle_keys(choices):
    """The keys that reach no receiver in any of `choices`, which are as `cases` returns them."""
    keys = choices[0][0]
    return [
        key
        for key in keys
        if not any(
            reaches(key, keys, plain, number)
            for _, plain in choices
            for number in range(len(plain["receiver"]))
        )
    ]

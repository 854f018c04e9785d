"""Draws scenarios, studies and overrides from the table of keys."""

import copy

from generator import edits
from generator.edits import edited
from generator.keys import BASE, OWN_CODES, RECEIVER_NAMES, TOPICS
from generator.outcomes import is_refused, load

_MOST_KEYS = 5  # that a scenario takes from the table, each with its needs
_TRIES = 40
_NEVER_VARIED = ("name", "description", "receiver.name", "sweep.max_seconds")


def _kinds(part):
    return [one["kind"] for one in (part if isinstance(part, list) else [part]) if "kind" in one]


def needs_tensorflow(tables):
    """Whether a run of a plain scenario loads it."""
    usual = "none" if tables["code"]["kind"] == "nr" else "random"
    if tables["link"].get("interleaver", usual) == "random":
        return True
    for number, receiver in enumerate(tables["receiver"]):
        code = edits.code_of(tables, number)["kind"]
        receiver = edits.PRESETS.get(receiver.get("preset"), {}) | receiver
        decoder = _kinds(receiver.get("decoder", {}))
        if code in ("conv", "turbo") or (code in ("ldpc5g", "ldpc", "nr") and not decoder):
            return True
        if any(
            kind.startswith("sionna") for kind in decoder + _kinds(receiver.get("detector", {}))
        ):
            return True
    return False


def is_costly(tables):
    """Whether a run of a plain scenario takes tenths of a second, and not hundredths."""
    return (
        tables.get("capacity", False)
        or edits.is_auto(tables)
        or tables["link"].get("channel", {}).get("kind") == "cdl"
        or tables["link"].get("constellation") in ("star64", "qam64", "qam256", "qam1024")
        or tables["sweep"]["max_frames"] > 100
    )


def finds_capacity(tables):
    """Whether a plain scenario takes seconds over its limits. Those of slots do not."""
    link = tables["link"]
    has_outage = "grid" in link and link.get("coherence", "frame") == "frame"
    return tables.get("capacity", False) and not has_outage


def _as_own_code(key):
    return f"receiver.{key}" if edits.path_of(key)[0] == "code" else key


class Generator:
    """All choices come from `rng`. Wherever it draws zeros, the result is the simplest.

    `costly` and `tensorflow` are the percentages of examples that may have such scenarios. Where
    a test `only_loads` them, it can afford all.
    """

    def __init__(self, rng, costly=0, tensorflow=0, only_loads=False):
        self._rng = rng
        self._only_loads = only_loads
        self.allows_costly = self.chance(costly)
        self.allows_tensorflow = self.chance(tensorflow)

    def pick(self, values):
        return values[self._rng.randrange(len(values))]

    def chance(self, percent):
        return self._rng.randrange(100) >= 100 - percent

    def shuffled(self, values):
        left = list(values)
        return [left.pop(self._rng.randrange(len(left))) for _ in range(len(left))]

    def in_any_order(self, table):
        return dict(self.shuffled(table.items()))

    def can_afford(self, tables):
        """Of a plain scenario or a study."""
        return self._only_loads or all(
            not finds_capacity(plain)
            and (self.allows_costly or not is_costly(plain))
            and (self.allows_tensorflow or not needs_tensorflow(plain))
            for _, plain in edits.cases(tables)
        )

    def _admits(self, tables):
        return self.can_afford(tables) and not is_refused(load(tables))

    def key(self, tables, topics=TOPICS):
        """A line of the table, for all receivers of `tables` or for one of them."""
        key = self.pick(self.pick(topics))
        if key.name.startswith("code") and self.chance(30):
            needs = {_as_own_code(name): value for name, value in key.needs.items()}
            key = key._replace(name=_as_own_code(key.name), needs=needs)
        numbers = list(range(len(tables["receiver"])))
        own = any(name.startswith("receiver.code") for name in key.needs)
        if key.name == "receiver.name" or (
            (own or key.name.startswith("receiver")) and self.chance(60)
        ):
            number = self.pick(numbers)
            needs = {edits.for_receiver(name, number): value for name, value in key.needs.items()}
            key = key._replace(name=edits.for_receiver(key.name, number), needs=needs)
        return key

    def _with_any_key(self, tables, topics):
        for _ in range(_TRIES):
            key = self.key(tables, topics)
            changed = edited(edited(tables, key.needs), {key.name: self.pick(key.values)})
            if changed != tables and self.can_afford(changed):
                return changed
        return tables

    def with_key(self, tables, topics=TOPICS):
        """With one more key and its needs, if idd accepts any that is tried."""
        tried = (self._with_any_key(tables, topics) for _ in range(_TRIES))
        return next(filter(self._admits, tried), tables)

    def scenario(self, receivers=(1, 2, 2, 3), most_keys=_MOST_KEYS):
        """A plain scenario that idd accepts."""
        tables = copy.deepcopy(BASE)
        tables["receiver"] = []
        for name in self.shuffled(RECEIVER_NAMES)[: self.pick(receivers)]:
            receiver = copy.deepcopy(BASE["receiver"][0])
            receiver["detector"] = {"kind": self.pick(["ep", "exhaustive", "mmse-pic"])}
            if self.chance(60):
                receiver["name"] = name
            if self.chance(20):
                receiver["code"] = dict(self.pick(OWN_CODES))
            tables["receiver"].append(receiver)
        if all(one.get("code", {}).get("kind") == "nr" for one in tables["receiver"]):
            del tables["link"]["constellation"]  # no receiver would send it
        # Loading takes longer than drawing, so only the last steps are checked.
        steps = [tables]
        for _ in range(self.pick(range(most_keys + 1))):
            steps.append(self._with_any_key(steps[-1], TOPICS))
        return next((one for one in reversed(steps[1:]) if self._admits(one)), tables)

    def _related_key(self, tables, names):
        """One that overlaps a key that is already there, or failing that any."""
        for _ in range(5 * _TRIES):
            key = self.key(tables)
            if any(edits.overlap(key.name, name) for name in names if name != key.name):
                break
        return key

    def keys_to_set(self, tables, count, topics=TOPICS):
        """`tables` with the needs of up to `count` keys, and those keys. They may overlap."""
        keys = {}
        for _ in range(_TRIES):
            related = keys and self.chance(35)
            key = self._related_key(tables, keys) if related else self.key(tables, topics)
            if key.name in keys or ".".join(edits.path_of(key.name)) in _NEVER_VARIED:
                continue
            if any(_has_no_order(key.name, name) for name in keys):
                continue
            prepared = edited(tables, key.needs)
            trial = {name: one.values[0] for name, one in (keys | {key.name: key}).items()}
            # Most sets of keys should run, and some should not.
            fits = self._admits(edited(prepared, trial)) or self.chance(5)
            if fits and (prepared == tables or self._admits(prepared)):
                tables = prepared
                keys[key.name] = key
            if len(keys) == count:
                break
        return tables, list(keys.values())

    def values(self, key, count):
        """Up to so many. Now and then one of them is to be refused."""
        values = self.shuffled(key.values)[:count]
        if key.refused and self.chance(15):
            values[-1] = self.pick(key.refused)
        return values

    def overrides(self, tables):
        """`tables` with the needs of a few overrides, and those. idd may have to refuse them."""
        for _ in range(_TRIES):
            prepared, keys = self.keys_to_set(tables, self.pick([1, 2, 2, 3]))
            values = {key.name: self.values(key, 1)[0] for key in self.shuffled(keys)}
            if self.can_afford(edited(prepared, values)):
                return prepared, values
        return tables, {}

    def study(self, tables=None, topics=TOPICS):
        """A study of up to eight combinations. idd may have to refuse it."""
        tables = tables or self.scenario(receivers=(1, 2, 2), most_keys=2)
        for _ in range(_TRIES):
            prepared, keys = self.keys_to_set(tables, self.pick([1, 1, 2, 2, 2, 3]), topics)
            vary = {key.name: self.values(key, 2) for key in self.shuffled(keys)}
            study = edited(prepared, {"sweep.vary": vary})
            pairs = [name for name, values in vary.items() if len(values) == 2]
            if len(pairs) > 1 and self.chance(20 * len(pairs)):
                study["sweep"]["in_step"] = self.shuffled(pairs)[:2]
            if vary and self.can_afford(study):
                return study
        return edited(tables, {"sweep.vary": {"seed": [1, 2]}})

    def experiment(self, tables=None, topics=TOPICS):
        """A plain scenario or a study that idd accepts."""
        tables = tables or self.scenario(receivers=(1, 2, 2), most_keys=3)
        if self.chance(50):
            study = self.study(tables, topics)
            if not is_refused(load(study)):
                return study
        return tables


def _has_no_order(one, other):
    """Outer goes before inner and general before particular, which here is a contradiction."""
    return any(
        edits.covers(outer, inner)
        and edits.path_of(outer) != edits.path_of(inner)
        and edits.receiver_of(outer) is not None
        and edits.receiver_of(inner) is None
        for outer, inner in ((one, other), (other, one))
    )

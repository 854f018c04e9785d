"""Checks the kinds and keys of a scenario's parts, and writes every default out."""

import inspect
from typing import Any

from codes.transport.block import constellation_of
from detectors.named import canonical_name
from scenarios.build.kinds import CHANNEL, CODE, DECODERS, DETECTOR, ESTIMATOR, Role, decoder_role
from scenarios.build.options import complete_options
from scenarios.build.plugins import find_plugin, own_object
from scenarios.errors import blame
from scenarios.parse.part import OBJECT, Part
from scenarios.parse.receiver import Receiver
from scenarios.parse.schema import Link, Scenario


def _refuse_keys_of_another_kind(role: Role, part: Part) -> None:
    """Refuse a table that names no kind, and whose keys fit another kind than the default."""
    given = {key.lower() for key in part.options}
    if given <= set(role.keys_of(part.kind)):
        return
    fitting = [kind for kind in role.kinds if given <= set(role.keys_of(kind))]
    values = str(list(part.options.values())).lower()
    named = [kind for kind in fitting if kind in values]  # as in model = "TDL-C"
    if fitting:
        foreign = ", ".join(sorted(given - set(role.keys_of(part.kind))))
        kinds = " or ".join(f'kind = "{kind}"' for kind in named or fitting)
        raise ValueError(f"the default kind {part.kind!r} has no key {foreign}; add {kinds}")


def resolve_part(role: Role, part: Part) -> Part:
    """The part with its keys checked and its defaults written out.

    A user's own part stays as it is, since its defaults belong to its source.
    """
    if part.is_own and role.name != "decoder":
        return part
    if "kind" not in part.model_fields_set:
        _refuse_keys_of_another_kind(role, part)
    options = complete_options(role.find(part.kind), part.options, role.leading)
    if options.get("model"):  # 3GPP's are written in capitals
        options["model"] = options["model"].upper()
    return part.with_derived(**options)


def resolve_decoder(part: Part, code: type) -> Part:
    """Resolve a decoder for a class of codes, which also decides what the kind `default` is."""
    role = decoder_role(code)
    if part.kind == "default":
        part = part.model_copy(update={"kind": next(iter(role.kinds))})
        part.model_fields_set.discard("kind")
    elif part.kind not in role.kinds and any(part.kind in kinds for kinds in DECODERS.values()):
        raise ValueError(
            f"the decoder {part.kind!r} is for another family of codes; this code takes "
            f"{' or '.join(role.kinds)}, or leave the decoder out"
        )
    return resolve_part(role, part)


def _class_of(code: Part) -> type:
    if not code.is_own:
        return CODE.find(code.kind)
    if code.kind != OBJECT:
        plugin = find_plugin(code.kind)
        if inspect.isclass(plugin):
            return plugin
    return type(own_object(code))  # only a call shows what a user's function makes


def _resolve_receiver(key: str, receiver: Receiver, shared: Part) -> Receiver:
    resolved: dict[str, Any] = {}
    with blame("code" if receiver.code is None else f"{key}.code"):
        resolved["code"] = receiver.code and resolve_part(CODE, receiver.code)
        code = _class_of(resolved["code"] or shared)
    with blame(f"{key}.detector"):
        resolved["detector"] = [resolve_part(DETECTOR, part) for part in receiver.detector]
    with blame(f"{key}.decoder"):
        resolved["decoder"] = resolve_decoder(receiver.decoder, code)
    with blame(f"{key}.estimator"):
        resolved["estimator"] = resolve_part(ESTIMATOR, receiver.estimator)
    return receiver.with_derived(**resolved)


def _for_transport_block(link: Link, code: Part) -> Link:
    """The link with the constellation of the transport block's MCS, and no interleaver.

    A transport block does its own interleaving.
    """
    needed = {
        "constellation": constellation_of(code.options["table"], code.options["mcs"]),
        "interleaver": "none",
    }
    for key in sorted(needed.keys() & link.model_fields_set):
        if getattr(link, key) != needed[key]:
            raise ValueError(
                f"this transport block needs link.{key} = {needed[key]!r}; remove that key"
            )
    return link.with_derived(**needed)


def _refuse_idle_constellation(link: Link, receivers: list[Receiver]) -> None:
    """Refuse a `link.constellation` that is never sent, as each receiver's MCS sets another."""
    is_written_out = link.model_fields_set == Link.model_fields.keys()
    if "constellation" not in link.model_fields_set or is_written_out:
        return
    sent = []
    for receiver in receivers:
        if receiver.code is None or receiver.code.kind != "nr":
            return
        sent.append(constellation_of(receiver.code.options["table"], receiver.code.options["mcs"]))
    if link.constellation not in sent:
        raise ValueError("no receiver sends it, since the MCS of its code sets another; remove it")


def resolve(scenario: Scenario) -> Scenario:
    """The scenario with every part resolved. Raises an InputError that names the key at fault."""
    with blame("link.channel"):
        link = scenario.link.with_derived(channel=resolve_part(CHANNEL, scenario.link.channel))
    if link.names_constellation:
        with blame("link.constellation"):
            canonical_name(link.constellation)
    with blame("code"):
        code = resolve_part(CODE, scenario.code)
        if code.kind == "nr":
            link = _for_transport_block(link, code)
    receivers = [
        _resolve_receiver(f"receiver[{index}]", receiver, code)
        for index, receiver in enumerate(scenario.receiver)
    ]
    if code.kind != "nr":
        with blame("link.constellation"):
            _refuse_idle_constellation(link, receivers)
    return scenario.with_derived(link=link, code=code, receiver=receivers)

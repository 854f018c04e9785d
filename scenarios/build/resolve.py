"""Checks the kinds and keys of a scenario's parts, and writes every default out."""

import inspect
from typing import Any

from codes.transport.block import constellation_of
from detectors.named import canonical_name
from scenarios.build.kinds import CHANNEL, CODE, DECODERS, DETECTOR, ESTIMATOR, Role, decoder_role
from scenarios.build.options import complete_options
from scenarios.build.plugins import find_plugin, own_object
from scenarios.errors import blame
from scenarios.parse.schema import OBJECT, Link, Part, Receiver, Scenario


def resolve_part(role: Role, part: Part) -> Part:
    """A user's own part stays as it is: its defaults belong to its source."""
    if part.is_own and role.name != "decoder":
        return part
    kind = part.kind.lower()
    return Part(kind=kind, **complete_options(role.find(kind), part.options, role.leading))


def resolve_decoder(part: Part, code: type) -> Part:
    """For a class of codes, which also decides what the kind `default` is."""
    role, kind = decoder_role(code), part.kind.lower()
    if part.kind == "default":
        part = Part(kind=next(iter(role.kinds)), **part.options)
    elif kind not in role.kinds and any(kind in kinds for kinds in DECODERS.values()):
        raise ValueError(
            f"the decoder {part.kind!r} is for another family of codes; this code takes "
            f"{' or '.join(role.kinds)}, or leave the decoder out"
        )
    return resolve_part(role, part)


def _class_of(code: Part) -> type:
    if not code.is_own:
        return CODE.find(code.kind)
    if code.kind != OBJECT and inspect.isclass(named := find_plugin(code.kind)):
        return named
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
    return receiver.model_copy(update=resolved)


def _with_keys(link: Link, keys: dict[str, Any]) -> Link:
    """They do not count as given, so they follow a later override as their defaults would."""
    changed = link.model_copy(update=keys)
    changed.model_fields_set.intersection_update(link.model_fields_set)
    return changed


def _for_transport_block(link: Link, code: Part) -> Link:
    """It sets the constellation and has its own interleaver."""
    own = {
        "constellation": constellation_of(code.options["table"], code.options["mcs"]),
        "interleaver": "none",
    }
    for key in own.keys() & link.model_fields_set:
        if getattr(link, key) != own[key]:
            raise ValueError(
                f"this transport block needs link.{key} = {own[key]!r}; remove that key"
            )
    return _with_keys(link, own)


def resolve(scenario: Scenario) -> Scenario:
    """Raises an InputError that names the key at fault."""
    with blame("link.channel"):
        link: dict[str, Any] = {"channel": resolve_part(CHANNEL, scenario.link.channel)}
    if scenario.link.names_constellation:
        with blame("link.constellation"):
            link["constellation"] = canonical_name(scenario.link.constellation)
    with blame("code"):
        code, resolved = resolve_part(CODE, scenario.code), _with_keys(scenario.link, link)
        if code.kind == "nr":
            resolved = _for_transport_block(resolved, code)
    receivers = [
        _resolve_receiver(f"receiver[{index}]", receiver, code)
        for index, receiver in enumerate(scenario.receiver)
    ]
    update = {"link": resolved, "code": code, "receiver": receivers}
    return scenario.model_copy(update=update)

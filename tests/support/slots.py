"""Links on a grid."""

import idd
from idd.chain.link import Link
from scenarios.loader import load_setup

TDL = {"kind": "tdl", "model": "C", "delay_spread_ns": 300, "doppler_hz": 400}


def slotted(link=(), **changes):
    """2x2 QPSK on 12 subcarriers over TDL-C, with a 5G word that fills the slot."""
    keys = {
        "link": {"tx": 2, "constellation": "qpsk", "grid": {"subcarriers": 12}, "channel": TDL}
        | dict(link),
        "code": {"rate": 0.5},
        "receiver": {"name": "r", "detector": "ep", "decoder": "layered", "estimator": "ls"},
        "sweep": {"snr_db": 6, "max_frames": 64},
    }
    return idd.Scenario(**keys | changes)


def uncoded_link(estimator="perfect", **link):
    receiver = {"name": "r", "detector": "lmmse", "estimator": estimator}
    scenario = slotted({"interleaver": "none"} | link, code="uncoded", receiver=receiver)
    return Link(load_setup(scenario)[0])


def channel_of(**link):
    return uncoded_link(**link).setup.channel

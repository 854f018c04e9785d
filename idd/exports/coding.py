"""The protocol of codes and decoders."""

from codes.base import Code, Decoded, Decoder

__all__ = ["Code", "Decoded", "Decoder"]

"""What an output was made from, as a digest in its stamp. It tells a rerun what is up to date."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import xxhash

from ccm_cli.formats.picture.stamp import file_digest
from ccm_cli.models.model import FittedModel
from ccm_cli.names import SPACES
from ccm_cli.settings import changed_from_defaults
from ccm_cli.workflows.inputs.decoding import DecodeOptions
from ccm_cli.workflows.inputs.options import Developing

_FIRST_OPTIONS = ("space", "exposure", "white", "match_exposure", "demosaic", "sigma")  # their order is in `by_repr`
_HALF = 16  # of a digest's digits


@dataclass(frozen=True)
class Recipe:
    digest: str  # of canonical JSON, for new stamps
    by_repr: str  # as releases 1.0.0 and 1.1.0 took it, so that their outputs are still known
    follows_card: bool = False  # the other captures have a part in it

    @classmethod
    def of(cls, parts: Sequence[object]) -> "Recipe":
        return cls(_digest(_canonical(parts)), _digest(ascii(list(parts))))

    def for_input(self, digest: str) -> "Recipe":
        return Recipe(Recipe.of([self.digest, digest]).digest, Recipe.of([self.by_repr, digest]).by_repr)

    def on_card(self, others: Sequence[object]) -> "Recipe":
        """With what an output takes from other captures. The first half stays that of its own input and options."""
        tail = Recipe.of([self.digest, others]).digest[_HALF:]
        digest, by_repr = (own[:_HALF] + tail if others else own for own in (self.digest, self.by_repr))
        return Recipe(digest, by_repr, follows_card=True)

    def matches(self, stamped: str) -> bool:
        return stamped in (self.digest, self.by_repr)

    def supersedes(self, stamped: str) -> bool:
        """Whether only the other captures have changed, which is no reason to ask before replacing an output."""
        return self.follows_card and stamped[:_HALF] in (self.digest[:_HALF], self.by_repr[:_HALF])


def _digest(text: str) -> str:
    return xxhash.xxh3_128(text.encode()).hexdigest()


def _canonical(parts: object) -> str:
    """Numbers are rounded, since the last digits of a lamp's computed white differ between processors."""
    rounded = json.loads(json.dumps(parts, default=vars), parse_float=lambda text: float(f"{float(text):.9g}"))
    return json.dumps(rounded, sort_keys=True, separators=(",", ":"))


def decoding_ingredients(decode: DecodeOptions) -> tuple[object, ...]:
    digests: dict[object, str] = {path: file_digest(path) for path in decode.files}
    frames = [[digests[path] for path in group] for group in (decode.dark, decode.flat, decode.files)]
    return frames, decode.encoding, decode.black_level, decode.white_level


def option_ingredients(options: Developing, model: FittedModel | None) -> list[object]:
    """All that shapes an output besides its input and model."""
    decode, shooting, rendering = options.decode, options.shooting, options.rendering
    # Defaults are left out, so that a later option with a default does not outdate every output.
    changed = changed_from_defaults(rendering) | changed_from_defaults(shooting)
    if "space" in changed and (name := changed.pop("space").name) != SPACES[0]:
        changed["space"] = name
    if decode.gain_map != "auto":
        changed["gain_map"] = decode.gain_map
    # These only silence a warning.
    if changed.get("crop") == "sensor":
        del changed["crop"]
    if changed.get("white") == "model" and "light" not in changed:
        del changed["white"]
    if model is None or model.lights is None:
        changed.pop("adapt", None)
    in_order = {name: changed[name] for name in (*_FIRST_OPTIONS, *sorted(changed)) if name in changed}
    return [in_order, decoding_ingredients(decode)]

"""Stimulus for the loader: good images and bad ones, while samples flow."""

import zlib
from collections.abc import Callable, Iterator

import numpy as np

from tiadc_model.design import image
from tiadc_model.design.base import Design
from tiadc_model.design.parameters import WINDOW, Bank
from tiadc_model.loader import Loader

from .ports import Clocks
from .profile_loads import flowing, some_profiles, tour
from .scenes import Scenes

_POLYNOMIAL = 0xEDB88320
Offer = tuple[int, int, int]
"""`tvalid`, `tdata` and `tlast` on one clock."""


def any_image(scenes: Scenes, value: Callable[[Bank], int] | None = None) -> bytes:
    design, value = scenes.design, value or scenes.value_in_range
    words = [[*map(value, design.holders)] for _ in range(design.config.profiles)]
    label = "".join(map(chr, scenes.rng.integers(32, 127, image.LABEL_BYTES)))
    return image.image_of(design, np.clip(words, WINDOW.lowest, WINDOW.highest).tolist(), label)


def flipped(content: bytes, bit: int) -> bytes:
    return (int.from_bytes(content, "little") ^ 1 << bit).to_bytes(len(content), "little")


def resealed(content: bytes) -> bytes:
    """With the checksum that the other bytes call for."""
    body = content[: -image.CRC_BYTES]
    return body + zlib.crc32(body).to_bytes(image.CRC_BYTES, "little")


def _off_by_one_bit(good: bytes, bit: int) -> bytes:
    """The checksum's register ends wrong in this bit alone. Its last 32 steps are run backwards."""
    error = 1 << bit
    for _ in range(32):
        error = (error ^ _POLYNOMIAL) << 1 | 1 if error >> 31 else error << 1
    checksum = int.from_bytes(good[-image.CRC_BYTES :], "little") ^ error
    return good[: -image.CRC_BYTES] + checksum.to_bytes(image.CRC_BYTES, "little")


def offers(design: Design, content: bytes, rng: np.random.Generator, busy: float = 1.0) -> list[Offer]:
    """For a loader that is ready. Each byte stays until it is taken, and gaps hold rubbish."""
    loader, clocks = Loader(design), list[Offer]()
    loader.clock(0, 0, 0)
    for at, (byte, gap) in enumerate(
        zip(content, (rng.geometric(busy, len(content)) - 1).tolist(), strict=True)
    ):
        clocks += [(0, int(rng.integers(256)), int(rng.integers(2))) for _ in range(gap)]
        offer, is_taken = (1, byte, int(at == len(content) - 1)), False
        while not is_taken:
            is_taken = loader.ready
            loader.clock(*offer)
            clocks.append(offer)
    return clocks


def offer_in(clocks: Clocks, offered: list[Offer], start: int = 0) -> Clocks:
    part, (tvalid, tdata, tlast) = clocks[start : start + len(offered)], np.transpose(offered)
    part["s_axis_cal_tvalid"], part["s_axis_cal_tdata"][:, 0], part["s_axis_cal_tlast"] = tvalid, tdata, tlast
    return clocks


def _damaged(scenes: Scenes, good: bytes) -> Iterator[bytes]:
    """Of about the right length, and with the most telling first."""
    rng, heading = scenes.rng, len(image.heading(scenes.design))
    yield flipped(good, int(rng.integers(8 * heading, 8 * len(good))))
    yield resealed(flipped(good, 8 * heading - 1))
    yield good + good[-1:]
    yield good[:-1]
    for at in rng.permutation(32).tolist():
        yield _off_by_one_bit(good, at)
        if at < heading:
            yield resealed(flipped(good, 8 * at + at % 8))


def image_loads(scenes: Scenes, clocks: int) -> Iterator[Clocks]:
    """Bad images take about `clocks`. An image that is far longer than that is only started."""
    design, rng, frame = scenes.design, scenes.rng, scenes.design.frame_beats
    length, heading = image.image_bytes(design), image.heading(design)

    def sent(*contents: bytes, busy: float = 1.0) -> Clocks:
        offered = [offer for content in contents for offer in offers(design, content, rng, busy)]
        return offer_in(flowing(scenes, len(offered)), offered)

    yield scenes.idle(1, rst=1)
    yield sent(heading[:1], heading[:1], heading, heading + bytes(image.LABEL_BYTES), busy=0.7)
    if length > 8 * clocks:
        return
    toured = some_profiles(scenes, clocks // frame // 2)
    yield sent(any_image(scenes), busy=0.9)
    yield tour(scenes, toured)
    if length > clocks:
        return
    # A good image waits behind the hold, while bad ones come and go.
    good = any_image(scenes, scenes.any_value)
    bad = [
        each for each, _ in zip(_damaged(scenes, any_image(scenes)), range(clocks // length), strict=False)
    ]
    held = sent(good, *bad, busy=0.95)
    held["hold_loads"] = 1
    yield held
    yield tour(scenes, toured)
    if 3 * length > clocks:
        return
    # A word's lowest bits show only where they decide its rounding.
    yield sent(*(any_image(scenes, scenes.awkward_value) for _ in range(clocks // length // 3)))
    # Frames end in the replay: on its first word, on its last, and on the clock after.
    words = design.config.profiles * len(design.indices)
    for after in (words, 1, 0):
        offered = offers(design, any_image(scenes), rng)
        if after == 1:
            # A faulty source changes the last byte as it waits, and the image must end all the same.
            offered[-1] = 1, int(rng.integers(256)), 0
        start = 1 + (after - len(offered) - 1) % frame
        whole = offer_in(
            flowing(scenes, start + len(offered) + frame + design.latency_clocks), offered, start
        )
        # The window's own loads give way to the replay.
        whole["load"][start + len(offered) - 1 - words :][:words] = rng.random(words) < 0.3
        yield scenes.idle(1, rst=1)
        yield whole
    # A reset in the replay, and then one in the middle of an image.
    for cut in (-words // 2, length // 2):
        whole = sent(any_image(scenes))
        whole["rst"][cut] = 1
        yield whole
    yield tour(scenes, toured[:2])

"""Tries other word lengths on the bit-true model. `tiadc explore` does the whole search for you."""

import tiadc

BITS = 12
TONE = tiadc.Tone(0.44971, amplitude=0.999)
# At one skew the rounding can be lucky, so take the worst of several.
SKEWS = (-0.01, -0.0083, -0.0047, 0.0031, 0.0068, 0.0091, 0.01)
SAMPLES, START_UP = 1 << 15, 256


def sndr(record):
    return tiadc.measure_tone(record[START_UP:], TONE.frequency).sndr_db


def corrected(config, skew):
    """The correction alone, with the estimate held at the converter's skew."""
    codes = tiadc.Converter(bits=BITS, skew=skew).convert(TONE, SAMPLES)
    return tiadc.Model(config.replace(initial_skew=skew)).process(codes, freeze=True)


matched = sndr(tiadc.Converter(bits=BITS).convert(TONE, SAMPLES))
print(f"A matched {BITS}-bit converter has an SNDR of {matched:.1f} dB.")
print("taps  coefficient bits  output fraction bits  loss (dB)")
for taps, coefficient_bits, fraction_bits in [(47, 11, 3), (35, 11, 3), (47, 7, 3), (47, 11, 0), (61, 14, 4)]:
    config = tiadc.Config(
        bits=BITS, taps=taps, coefficient_bits=coefficient_bits, output_fraction_bits=fraction_bits
    )
    loss = matched - min(sndr(corrected(config, skew)) for skew in SKEWS)
    print(f"{taps:4} {coefficient_bits:17} {fraction_bits:21} {loss:10.2f}")

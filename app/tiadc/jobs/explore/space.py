"""The lengths and widths that a search may try."""

from tiadc_model.design import derive
from tiadc_model.design.config import OPTIONS, Config
from tiadc_model.design.errors import ConfigError

from .point import Point, Widths

_WIDEST_COEFFICIENT = 22


def limits(name: str) -> range:
    bounds = OPTIONS[name].limits
    assert bounds is not None
    return range(int(bounds[0]), int(bounds[1]) + 1, 2 if name == "taps" else 1)


class Space:
    """An option that the user has chosen is not swept, and is `None` in every `Widths`."""

    def __init__(self, config: Config) -> None:
        fixed = {name for name, value in config.chosen.items() if value is not None}
        if config.output_format == "input":
            fixed.add("output_fraction_bits")
        if not config.has_loop:
            fixed.add("detector_bits")
        self.swept = tuple(name for name in Widths._fields if name not in fixed)
        self.widest = self._widest(config)
        """Words so wide that their rounding does not show."""

    def vary(self, widths: Widths, **changes: int | None) -> Widths:
        """Applies the changes that are to swept options, within those options' limits."""
        return widths._replace(
            **{
                name: value if value is None else min(max(value, limits(name)[0]), limits(name)[-1])
                for name, value in changes.items()
                if name in self.swept
            }
        )

    def place_of(self, point: Point) -> Widths:
        """The point's filter and words, with the detector left to be worked out."""
        return self.vary(Widths(), **{name: getattr(point, name) for name in Widths._fields[:-1]})

    def _widest(self, config: Config) -> Widths:
        usual = derive(config.replace(taps=3, coefficient_bits=8, coefficient_source=None))
        # A table of coefficients may have room only for narrower ones.
        for narrower in range(config.bits):
            widths = self.vary(
                Widths(),
                coefficient_bits=min(_WIDEST_COEFFICIENT, config.bits + 8) - 2 * narrower,
                estimate_bits=usual.estimate_bits + 2 - narrower,
                output_fraction_bits=limits("output_fraction_bits")[-1],
            )
            try:
                derive(self.vary(widths, taps=4 * config.bits + 15).applied_to(config))
            except ConfigError as error:
                refusal = error
            else:
                return widths
        raise refusal

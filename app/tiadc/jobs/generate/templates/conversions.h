/* Each channel's error relative to channel 0, whose own 0 comes first. */
typedef struct {
{% for quantity, meaning in quantities.items() %}
    double {{ quantity }}[{{ NAME }}_CHANNELS]; /* {{ meaning }} */
{% endfor %}
{% if config.equalizer_taps > 1 %}
    double equalizer[{{ NAME }}_CHANNELS][{{ NAME }}_EQUALIZER_TAPS - 1]; /* From the most negative lag up, without lag 0. */
{% endif %}
} {{ name }}_mismatch;

static inline double {{ name }}_skew_to_seconds(double skew, double sample_rate_hz)
{
    return skew / sample_rate_hz;
}

static inline double {{ name }}_skew_from_seconds(double seconds, double sample_rate_hz)
{
    return seconds * sample_rate_hz;
}

/* To nearest, ties to even, and then into range. Names that end in an underscore are the header's own. */
static inline int32_t {{ name }}_round_(double value, int32_t lowest, int32_t highest)
{
    int32_t whole = (int32_t)value;
    const double rest = value - whole;
    if (rest > 0.5 || (rest >= 0.5 && whole % 2)) whole++;
    else if (rest < -0.5 || (rest <= -0.5 && whole % 2)) whole--;
    return whole < lowest ? lowest : whole > highest ? highest : whole;
}

{% if ranges %}
/* The words are corrections, centred on the mean of the channels. The core computes
 * (1 + gain word) * code - offset word, and then takes off the skew word times the slope. */
static inline void {{ name }}_to_mismatch(const int32_t words[{{ NAME }}_ESTIMATES], {{ name }}_mismatch *mismatch)
{
    const int32_t *skew = words, *gain = skew + {{ NAME }}_CHANNELS, *offset = gain + {{ NAME }}_CHANNELS;
    for (int channel = 0; channel < {{ NAME }}_CHANNELS; channel++) {
        const double factor = 1 + gain[channel] / {{ one }};
        mismatch->skew[channel] = ((double)skew[channel] - skew[0]) / {{ one }};
        mismatch->gain[channel] = (1 + gain[0] / {{ one }}) / factor - 1;
        mismatch->offset[channel] = ((double)offset[channel] - offset[0]) / {{ one }} * {{ full_scale }} / factor;
{% if config.equalizer_taps > 1 %}
        for (int at = 0; at < {{ NAME }}_EQUALIZER_TAPS - 1; at++) {
            const int32_t *tap = offset + (at + 1) * {{ NAME }}_CHANNELS;
            mismatch->equalizer[channel][at] = ((double)tap[channel] - tap[0]) / {{ one }};
        }
{% endif %}
    }
}

/* One channel's word of a bank, before it is centred, as a fraction of the window's 1. */
static inline double {{ name }}_term_(const {{ name }}_mismatch *mismatch, double mean_inverse, int bank, int channel)
{
    const double factor = 1 / (1 + mismatch->gain[channel]) / mean_inverse;
{% if config.equalizer_taps > 1 %}
    if (bank > 2) return mismatch->equalizer[channel][bank - 3];
{% endif %}
    return bank == 0 ? mismatch->skew[channel] : bank == 1 ? factor : mismatch->offset[channel] * factor / {{ full_scale }};
}

static inline {{ name }}_result {{ name }}_from_mismatch(const {{ name }}_mismatch *mismatch, int32_t words[{{ NAME }}_ESTIMATES])
{
    /* For each bank: the core's step, and the range of a difference from channel 0, in steps. */
    static const int32_t step[{{ steps | length }}] = {{ steps | braced }};
    static const int32_t lowest[{{ steps | length }}] = {{ ranges | map("first") | braced }};
    static const int32_t highest[{{ steps | length }}] = {{ ranges | map("last") | braced }};
    double mean_inverse = 0;

    for (int channel = 0; channel < {{ NAME }}_CHANNELS; channel++) {
        if (!(mismatch->gain[channel] > -1)) return {{ NAME }}_OUT_OF_RANGE;
        mean_inverse += 1 / (1 + mismatch->gain[channel]) / {{ NAME }}_CHANNELS;
    }
    /* The first pass only checks, so that a refusal changes nothing. */
    for (int writing = 0; writing < 2; writing++) {
        for (int bank = 0; bank < {{ steps | length }}; bank++) {
            int32_t *own = words + bank * {{ NAME }}_CHANNELS;
            const double first = {{ name }}_term_(mismatch, mean_inverse, bank, 0);
            int32_t whole = 0, rest = 0; /* The mean, in two parts that cannot overflow. */
            for (int channel = 0; channel < {{ NAME }}_CHANNELS; channel++) {
                const double difference = ({{ name }}_term_(mismatch, mean_inverse, bank, channel) - first) * {{ one }} / step[bank];
                if (!(difference > lowest[bank] - 1 && difference < highest[bank] + 1)) return {{ NAME }}_OUT_OF_RANGE;
                if (!writing) continue;
                own[channel] = {{ name }}_round_(difference, lowest[bank], highest[bank]);
                whole += own[channel] / {{ NAME }}_CHANNELS;
                rest += own[channel] % {{ NAME }}_CHANNELS;
            }
            whole += rest / {{ NAME }}_CHANNELS - (rest % {{ NAME }}_CHANNELS < 0);
            for (int channel = 0; writing && channel < {{ NAME }}_CHANNELS; channel++)
                own[channel] = (own[channel] - whole) * step[bank];
        }
    }
    return {{ NAME }}_OK;
}
{% else %}
static inline void {{ name }}_to_mismatch(const int32_t words[{{ NAME }}_ESTIMATES], {{ name }}_mismatch *mismatch)
{
    mismatch->skew[0] = 0;
    mismatch->skew[1] = words[0] / {{ one }};
}

static inline {{ name }}_result {{ name }}_from_mismatch(const {{ name }}_mismatch *mismatch, int32_t words[{{ NAME }}_ESTIMATES])
{
    const double skew = mismatch->skew[1] - mismatch->skew[0];
    if (!(skew >= -{{ config.max_skew }} && skew <= {{ config.max_skew }})) return {{ NAME }}_OUT_OF_RANGE;
    words[0] = {{ name }}_round_(skew * {{ one }}, -{{ limits[0] }}, {{ limits[0] }});
    return {{ NAME }}_OK;
}
{% endif %}

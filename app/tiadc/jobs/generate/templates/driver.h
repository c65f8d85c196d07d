/* How to reach the registers. Both functions take an offset in bytes, and return 0 for success. */
typedef struct {
    int (*read32)(void *context, uint32_t offset, uint32_t *value);
    int (*write32)(void *context, uint32_t offset, uint32_t value);
    void *context;
} {{ name }}_bus;

static inline int {{ name }}_read_mapped_(void *base, uint32_t offset, uint32_t *value)
{
    *value = ((volatile uint32_t *)base)[offset / 4];
    return 0;
}

static inline int {{ name }}_write_mapped_(void *base, uint32_t offset, uint32_t value)
{
    ((volatile uint32_t *)base)[offset / 4] = value;
    return 0;
}

/* A core in the processor's own address space, where a failed access is the processor's bus fault. */
static inline {{ name }}_bus {{ name }}_mapped(void *base)
{
    const {{ name }}_bus bus = { {{- name }}_read_mapped_, {{ name }}_write_mapped_, base};
    return bus;
}

/* Checks that the core is the one that this header describes. It needs no sample clock. */
static inline {{ name }}_result {{ name }}_identify(const {{ name }}_bus *bus)
{
    uint32_t value = 0;
{% for register in constants %}
    if (bus->read32(bus->context, {{ NAME }}_REG_{{ register.name }}, &value)) return {{ NAME }}_BUS_ERROR;
    if (value != {{ NAME }}_{{ register.name }}_VALUE) return {{ NAME }}_WRONG_CORE;
{% endfor %}
    return {{ NAME }}_OK;
}
{% if design.step_size %}

/* Makes mu 2 to the minus `shift`. Below {{ NAME }}_SAFE_MU_SHIFT a full-scale input may make the loop unstable. */
static inline {{ name }}_result {{ name }}_set_mu_shift(const {{ name }}_bus *bus, int shift)
{
    if (shift < {{ NAME }}_MU_SHIFT - {{ -mu_adjust.lowest }} || shift > {{ NAME }}_MU_SHIFT + {{ mu_adjust.highest }}) return {{ NAME }}_OUT_OF_RANGE;
    const uint32_t adjust = (uint32_t)(shift - {{ NAME }}_MU_SHIFT) & {{ NAME }}_MU_MU_ADJUST;
    return bus->write32(bus->context, {{ NAME }}_REG_MU, adjust) ? {{ NAME }}_BUS_ERROR : {{ NAME }}_OK;
}
{% endif %}
{% if design.config.channel_select %}

/* Names the channel of the first sample since rst, which also puts it back to 0. Samples may be flowing. */
static inline {{ name }}_result {{ name }}_set_first_channel(const {{ name }}_bus *bus, int channel)
{
    if (channel < 0 || channel >= {{ NAME }}_CHANNELS) return {{ NAME }}_OUT_OF_RANGE;
    if (bus->write32(bus->context, {{ NAME }}_REG_FIRST_CHANNEL, (uint32_t)channel)) return {{ NAME }}_BUS_ERROR;
    return {{ NAME }}_OK;
}
{% endif %}

/* Reads of STATUS before a save gives up on a pending load. Raise it if few of your clocks carry samples. */
#ifndef {{ NAME }}_POLLS
#define {{ NAME }}_POLLS {{ 4 * (design.frame_beats + design.latency_clocks) }}
#endif

static inline {{ name }}_result {{ name }}_read_frozen_(const {{ name }}_bus *bus, volatile int32_t *words{{ ", int32_t *tables" if design.tables }})
{
    const uint32_t both = {{ NAME }}_STATUS_FROZEN | {{ NAME }}_STATUS_LOAD_PENDING;
    uint32_t value = 0;
    for (long polls = 0; (value & both) != {{ NAME }}_STATUS_FROZEN; polls++) {
        if (polls == {{ NAME }}_POLLS) return {{ NAME }}_TRY_AGAIN;
        if (bus->read32(bus->context, {{ NAME }}_REG_STATUS, &value)) return {{ NAME }}_BUS_ERROR;
    }
    for (int position = 0; position < {{ NAME }}_ESTIMATES; position++) {
        const uint32_t offset = {{ NAME }}_REG_ESTIMATE({{ name }}_estimate_index(position));
        if (bus->read32(bus->context, offset, &value)) return {{ NAME }}_BUS_ERROR;
{% if design.tables %}
        if (position >= {{ NAME }}_LINEAR_ESTIMATES) tables[position] = (int32_t)value;
        else words[position] = (int32_t)value;
{% else %}
        words[position] = (int32_t)value;
{% endif %}
    }
    return {{ NAME }}_OK;
}

static inline int {{ name }}_freeze_(const {{ name }}_bus *bus, uint32_t *control, uint32_t also)
{
    return bus->read32(bus->context, {{ NAME }}_REG_CONTROL, control) ||
           bus->write32(bus->context, {{ NAME }}_REG_CONTROL, *control | {{ NAME }}_CONTROL_FREEZE | also);
}

/* Puts CONTROL back. If freeze has gone meanwhile, rst has come, and the work was cut in two. */
static inline {{ name }}_result {{ name }}_thaw_(const {{ name }}_bus *bus, uint32_t control, {{ name }}_result result)
{
    uint32_t now = 0;
    if (bus->read32(bus->context, {{ NAME }}_REG_CONTROL, &now)) return {{ NAME }}_BUS_ERROR;
    if (!(now & {{ NAME }}_CONTROL_FREEZE)) return {{ NAME }}_TRY_AGAIN;
    return bus->write32(bus->context, {{ NAME }}_REG_CONTROL, control) ? {{ NAME }}_BUS_ERROR : result;
}

{% set linear = NAME ~ ("_LINEAR_ESTIMATES" if design.tables else "_ESTIMATES") %}
{% set has_profiles = config.profiles > 1 %}
{% if has_profiles %}
/* Points the window at a profile, or with -1 at the chosen one. */
static inline int {{ name }}_point_(const {{ name }}_bus *bus, int profile)
{
    return bus->write32(bus->context, {{ NAME }}_REG_WINDOW_PROFILE, (uint32_t)(profile + 1));
}

static inline {{ name }}_result {{ name }}_save_(const {{ name }}_bus *bus, int profile, int32_t *words)
{
    volatile int32_t fresh[{{ linear }}]; /* Or the compiler may copy it with a library's memcpy. */
    uint32_t control = 0;
    if ({{ name }}_freeze_(bus, &control, 0) || {{ name }}_point_(bus, profile)) return {{ NAME }}_BUS_ERROR;
    {{ name }}_result result = {{ name }}_read_frozen_(bus, fresh{{ ", words" if design.tables }});
    result = {{ name }}_thaw_(bus, control, {{ name }}_point_(bus, -1) ? {{ NAME }}_BUS_ERROR : result);
    for (int position = 0; result == {{ NAME }}_OK && position < {{ linear }}; position++) words[position] = fresh[position];
    return result;
}

{% endif %}
{% if design.tables %}
/* Reads every estimate as of one frame. The samples flow on. The words before the tables change only on success.
 * The tables are read straight into `words`, since a copy could overflow a small stack. */
{% else %}
/* Reads every estimate as of one frame. The samples flow on. `words` changes only on success. */
{% endif %}
static inline {{ name }}_result {{ name }}_save(const {{ name }}_bus *bus, int32_t words[{{ NAME }}_ESTIMATES])
{
{% if has_profiles %}
    /* By its number, since a newly chosen profile would otherwise take over in the middle. */
    uint32_t chosen = 0;
    if (bus->read32(bus->context, {{ NAME }}_REG_PROFILE, &chosen)) return {{ NAME }}_BUS_ERROR;
    chosen &= {{ NAME }}_PROFILE_PROFILE;
    return {{ name }}_save_(bus, chosen < {{ NAME }}_PROFILES ? (int)chosen : {{ NAME }}_PROFILES - 1, words);
{% else %}
    volatile int32_t fresh[{{ linear }}]; /* Or the compiler may copy it with a library's memcpy. */
    uint32_t control = 0;
    if ({{ name }}_freeze_(bus, &control, 0)) return {{ NAME }}_BUS_ERROR;
    const {{ name }}_result result = {{ name }}_thaw_(bus, control, {{ name }}_read_frozen_(bus, fresh{{ ", words" if design.tables }}));
    for (int position = 0; result == {{ NAME }}_OK && position < {{ linear }}; position++) words[position] = fresh[position];
    return result;
{% endif %}
}

/* Writes `words`, or if that is null a profile of `image`. It stops if rst comes, which brings the built-in words back. */
static inline {{ name }}_result {{ name }}_write_(const {{ name }}_bus *bus, const int32_t *words, const uint8_t *image, int profile, int count)
{
{% if has_profiles %}
    if ({{ name }}_point_(bus, profile)) return {{ NAME }}_BUS_ERROR;
{% endif %}
    for (int position = 0; position < count; position++) {
        const int32_t word = words ? words[position] : {{ name }}_image_word_(image, profile, position);
        uint32_t control = 0;
        if (bus->write32(bus->context, {{ NAME }}_REG_ESTIMATE({{ name }}_estimate_index(position)), (uint32_t)word)) return {{ NAME }}_BUS_ERROR;
{% if design.tables %}
        if (position > {{ linear }}) continue; /* The core itself drops a table that rst has cut in two. */
{% endif %}
        if (bus->read32(bus->context, {{ NAME }}_REG_CONTROL, &control)) return {{ NAME }}_BUS_ERROR;
        if (!(control & {{ NAME }}_CONTROL_FREEZE)) return {{ NAME }}_TRY_AGAIN;
    }
    return {{ NAME }}_OK;
}

/* Loads `words`, or if that is null every profile of `image`. */
static inline {{ name }}_result {{ name }}_load_(const {{ name }}_bus *bus, const int32_t *words, const uint8_t *image, int profile, int count)
{
    const uint32_t hold = {{ NAME ~ "_CONTROL_HOLD_LOADS; /* So that the words take effect together. */" if design.stored else "0;" }}
    uint32_t control = 0;
    for (int position = 0; words && position < count; position++)
        if (!{{ name }}_holds_(position, words[position])) return {{ NAME }}_OUT_OF_RANGE;
    if ({{ name }}_freeze_(bus, &control, hold)) return {{ NAME }}_BUS_ERROR;
    {{ name }}_result result = {{ name }}_write_(bus, words, image, profile, count);
{% if has_profiles %}
    while (!words && result == {{ NAME }}_OK && ++profile < {{ NAME }}_PROFILES) result = {{ name }}_write_(bus, words, image, profile, count);
    if ({{ name }}_point_(bus, -1)) result = {{ NAME }}_BUS_ERROR;
{% endif %}
    /* Half a calibration stays held until a later load completes it. So does a word that came just after rst. */
    if (result == {{ NAME }}_TRY_AGAIN) return bus->write32(bus->context, {{ NAME }}_REG_CONTROL, hold) ? {{ NAME }}_BUS_ERROR : result;
    return {{ name }}_thaw_(bus, result == {{ NAME }}_OK ? control & ~hold : control | hold, result);
}

/* Loads every estimate{{ " and every entry of the tables" if design.tables }}{{ " of the chosen profile" if has_profiles }}, to take effect at the next frame boundary.
 * It needs clk and must follow rst, but samples need not flow yet.{{ " The loop then goes on from these values, unless it was frozen before." if design.learnt }} */
static inline {{ name }}_result {{ name }}_restore(const {{ name }}_bus *bus, const int32_t words[{{ NAME }}_ESTIMATES])
{
    return {{ name }}_load_(bus, words, NULL, -1, {{ NAME }}_ESTIMATES);
}
{% if design.tables %}

/* The same for only the words before the tables, which stay as they are. */
static inline {{ name }}_result {{ name }}_restore_linear(const {{ name }}_bus *bus, const int32_t words[{{ NAME }}_LINEAR_ESTIMATES])
{
    return {{ name }}_load_(bus, words, NULL, -1, {{ NAME }}_LINEAR_ESTIMATES);
}
{% endif %}

/* Checks an image and the core, and then loads the whole image as a restore does. A refused image changes nothing. */
static inline {{ name }}_result {{ name }}_load_image(const {{ name }}_bus *bus, const uint8_t *image, size_t size)
{
    {{ name }}_result result = {{ name }}_check_image(image, size);
    if (result == {{ NAME }}_OK) result = {{ name }}_identify(bus);
    return result == {{ NAME }}_OK ? {{ name }}_load_(bus, NULL, image, 0, {{ NAME }}_ESTIMATES) : result;
}
{% if has_profiles %}

/* Chooses the profile that corrects from the next frame boundary. rst chooses profile 0. */
static inline {{ name }}_result {{ name }}_set_profile(const {{ name }}_bus *bus, int profile)
{
    if (profile < 0 || profile >= {{ NAME }}_PROFILES) return {{ NAME }}_OUT_OF_RANGE;
    return bus->write32(bus->context, {{ NAME }}_REG_PROFILE, (uint32_t)profile) ? {{ NAME }}_BUS_ERROR : {{ NAME }}_OK;
}

/* These two save and restore any profile, chosen or not. */
static inline {{ name }}_result {{ name }}_save_profile(const {{ name }}_bus *bus, int profile, int32_t words[{{ NAME }}_ESTIMATES])
{
    return profile < 0 || profile >= {{ NAME }}_PROFILES ? {{ NAME }}_OUT_OF_RANGE : {{ name }}_save_(bus, profile, words);
}

static inline {{ name }}_result {{ name }}_restore_profile(const {{ name }}_bus *bus, int profile, const int32_t words[{{ NAME }}_ESTIMATES])
{
    if (profile < 0 || profile >= {{ NAME }}_PROFILES) return {{ NAME }}_OUT_OF_RANGE;
    return {{ name }}_load_(bus, words, NULL, profile, {{ NAME }}_ESTIMATES);
}
{% endif %}

/* A calibration image, as `tiadc export --out FILE.bin` writes it. Zeros fill its label, unless the text does. */
#define {{ NAME }}_IMAGE_BYTES {{ image.image_bytes(design) }}u
#define {{ NAME }}_IMAGE_LABEL_OFFSET {{ image.LABEL_OFFSET }}u
#define {{ NAME }}_IMAGE_LABEL_BYTES {{ image.LABEL_BYTES }}u

static inline uint32_t {{ name }}_little_endian_(const uint8_t *bytes)
{
    return (uint32_t)bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

static inline int32_t {{ name }}_image_word_(const uint8_t *image, int profile, int position)
{
    const size_t word = (size_t)profile * {{ NAME }}_ESTIMATES + (size_t)position;
    return (int32_t){{ name }}_little_endian_(image + {{ image.WORDS_OFFSET }} + 4 * word);
}

/* Checks that an image is whole, and is for this core. Bytes after its end are ignored. */
static inline {{ name }}_result {{ name }}_check_image(const uint8_t *image, size_t size)
{
    /* The magic, the format with the count of profiles, the length and the identity. */
    static const uint32_t heading[4] = { {{- heading | join(", ") -}} };
    uint32_t crc = 0xFFFFFFFFu;
    if (size < {{ image.WORDS_OFFSET }} || {{ name }}_little_endian_(image) != heading[0]) return {{ NAME }}_BAD_IMAGE;
    const uint32_t length = {{ name }}_little_endian_(image + 8);
    if (length < {{ image.WORDS_OFFSET }} || length > size) return {{ NAME }}_BAD_IMAGE;
    for (uint32_t at = 0; at < length - 4; at++) {
        crc ^= image[at];
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
    }
    if (~crc != {{ name }}_little_endian_(image + length - 4)) return {{ NAME }}_BAD_IMAGE;
    for (int at = 1; at < 4; at++)
        if ({{ name }}_little_endian_(image + 4 * at) != heading[at]) return {{ NAME }}_WRONG_CORE;
    for (int profile = 0; profile < {{ NAME }}_PROFILES; profile++)
        for (int position = 0; position < {{ NAME }}_ESTIMATES; position++)
            if (!{{ name }}_holds_(position, {{ name }}_image_word_(image, profile, position))) return {{ NAME }}_OUT_OF_RANGE;
    return {{ NAME }}_OK;
}

/* Checks an image, and gives one profile's words. They change only on success. */
static inline {{ name }}_result {{ name }}_read_image(const uint8_t *image, size_t size, int profile, int32_t words[{{ NAME }}_ESTIMATES])
{
    if (profile < 0 || profile >= {{ NAME }}_PROFILES) return {{ NAME }}_OUT_OF_RANGE;
    const {{ name }}_result result = {{ name }}_check_image(image, size);
    for (int position = 0; result == {{ NAME }}_OK && position < {{ NAME }}_ESTIMATES; position++)
        words[position] = {{ name }}_image_word_(image, profile, position);
    return result;
}

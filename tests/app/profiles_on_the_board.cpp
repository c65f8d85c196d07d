// Follows examples/firmware/board.cpp, with `image` and the `expected` words of its three profiles.

#include <cstdio>
#include <cstdlib>

#define REQUIRE(condition) if (!(condition)) return std::printf("line %d: %s", __LINE__, #condition), 0

int32_t words[TIADC_CORE_ESTIMATES];
double first[kRecord];

bool are(const int32_t* wanted) { return !std::memcmp(words, wanted, sizeof words); }

int main() {
    const tiadc_core_bus bus = {board_read, board_write, nullptr};
    board_power_cycle();
    REQUIRE(!tiadc_core_load_image(&bus, image, sizeof image));
    REQUIRE(tiadc_core_load_image(&bus, image, sizeof image - 1) == TIADC_CORE_BAD_IMAGE);
    board_convert(3 * kRecord);
    std::memcpy(first, record, sizeof record);
    for (int profile : {2, 0, 1}) {
        REQUIRE(!tiadc_core_save_profile(&bus, profile, words) && are(expected[profile]));
        REQUIRE(!tiadc_core_read_image(image, sizeof image, profile, words) && are(expected[profile]));
        REQUIRE(!tiadc_core_set_profile(&bus, profile));
        REQUIRE(!tiadc_core_save(&bus, words) && are(expected[profile]));
        board_convert(3 * kRecord);
        REQUIRE(!std::memcmp(first, record, sizeof record) == !profile);
    }
    // A restore goes to the chosen profile, and to no other.
    REQUIRE(!tiadc_core_restore(&bus, expected[0]));
    REQUIRE(!tiadc_core_restore_profile(&bus, 0, expected[2]));
    board_convert(3 * kRecord);
    REQUIRE(!std::memcmp(first, record, sizeof record));
    for (int profile : {0, 2}) REQUIRE(!tiadc_core_save_profile(&bus, profile, words) && are(expected[2]));
    REQUIRE(tiadc_core_set_profile(&bus, 3) == TIADC_CORE_OUT_OF_RANGE);
    std::printf("ok");
}

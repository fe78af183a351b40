// The radios that can be imitated, and their limits.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Types.hpp>

#include <algorithm>
#include <array>
#include <string>
#include <vector>

namespace echovirtual {

constexpr std::size_t MOST_CHANNELS = 2;

// An antenna port, and the band in which it is matched.
struct Port {
    std::string name;
    double lowHz;
    double highHz;
};

// One direction's limits. The first port is the driver's default.
struct Limits {
    SoapySDR::Range gainDb;
    SoapySDR::Range bandwidthHz;
    std::vector<Port> ports;
};

enum class Clocking : unsigned char {
    FollowsRate, // The master clock is chosen to suit the rate.
    Divided,     // Rates are a fixed master clock over a whole number.
    Synthesised, // Any rate, to within the synthesiser's step.
};

// The SoapySDR module whose habits a model has.
enum class Driver : unsigned char { Uhd, Lime, LimeNg, HackRf, Pluto, BladeRf, RtlSdr };

struct Model {
    std::string name;
    std::string hardware;
    Driver driver;
    // What UHD's enumeration gives as `type`.
    std::string type;
    std::size_t channels;
    Clocking clocking;
    // The fastest master clock or, where the rate is synthesised, the fastest rate.
    double clockHz;
    SoapySDR::Range rateHz;
    SoapySDR::Range frequencyHz;
    double tolerancePpm;
    int adcBits;
    long long packetSamples;
    // Indexed by SOAPY_SDR_TX and SOAPY_SDR_RX.
    std::array<Limits, 2> limits;

    template <typename... Drivers> [[nodiscard]] bool is(Drivers... any) const {
        return ((driver == any) || ...);
    }
    [[nodiscard]] bool isUhd() const { return is(Driver::Uhd); }
    [[nodiscard]] bool isLime() const { return is(Driver::Lime, Driver::LimeNg); }
    [[nodiscard]] bool hasClock() const { return !is(Driver::HackRf, Driver::Pluto); }
    [[nodiscard]] bool reportsOverflows() const { return !isLime() && !is(Driver::Pluto); }

    // The gain that the hardware has when the driver shows `db`. SoapyHackRF shares the receive
    // gain among three stages, and libhackrf rounds the LNA's share down to a multiple of 8 dB.
    [[nodiscard]] double trueRxGain(double db) const {
        if (!is(Driver::HackRf)) {
            return db;
        }
        const int amplifier = db > 51 ? 14 : 0;
        const int rest = static_cast<int>(db) - amplifier;
        const int vga = db > 65 ? rest * 40 / 62 : (rest / 3) & ~1;
        return amplifier + (std::min(vga, 62) & ~1) + ((rest - vga) & ~7);
    }
};

inline const std::vector<Model> &models() {
    static_assert(SOAPY_SDR_TX == 0 && SOAPY_SDR_RX == 1);
    const auto only = [](const char *name) { return std::vector<Port>{{name, 0, 1e10}}; };
    const std::vector<Port> usrpTx = only("TX/RX");
    const std::vector<Port> usrpRx = {{"RX2", 0, 1e10}, {"TX/RX", 0, 1e10}};
    const SoapySDR::Range limeTxGain(-12, 64);
    const SoapySDR::Range limeRxGain(-12, 61);
    const SoapySDR::Range limeTxFilter(5e6, 130e6);
    const SoapySDR::Range limeRxFilter(1.4e6, 130e6);
    const Limits limeUsbRx = {
        limeRxGain,
        limeRxFilter,
        {{"LNAL", 0.7e9, 0.9e9}, {"LNAH", 2e9, 1e10}, {"LNAW", 0, 2.6e9}, {"NONE", 0, 0}}};
    // clang-format off
    static const std::vector<Model> all = {
        {"b210", "B210", Driver::Uhd, "b200", 2, Clocking::FollowsRate, 61.44e6,
         {1e5, 61.44e6}, {70e6, 6e9}, 2.0, 12, 2040,
         {{{{0, 89.75}, {0.2e6, 56e6}, usrpTx}, {{0, 76}, {0.2e6, 56e6}, usrpRx}}}},
        // With an SBX daughterboard.
        {"n210", "N210r4", Driver::Uhd, "usrp2", 1, Clocking::Divided, 100e6,
         {1e5, 25e6}, {400e6, 4.4e9}, 2.5, 14, 363,
         {{{{0, 31.5}, {40e6, 40e6}, usrpTx}, {{0, 31.5}, {40e6, 40e6}, usrpRx}}}},
        // With two UBX daughterboards, on 10 Gb/s Ethernet.
        {"x310", "X310", Driver::Uhd, "x300", 2, Clocking::Divided, 200e6,
         {1e5, 200e6}, {10e6, 6e9}, 2.5, 14, 1996,
         {{{{0, 31.5}, {160e6, 160e6}, usrpTx}, {{0, 31.5}, {160e6, 160e6}, usrpRx}}}},
        {"lime", "LimeSDR-USB", Driver::Lime, "", 2, Clocking::Synthesised, 61.44e6,
         {1e5, 61.44e6}, {1e5, 3.8e9}, 4.0, 12, 1020,
         {{{limeTxGain, limeTxFilter,
            {{"BAND1", 0, 1.95e9}, {"BAND2", 1.95e9, 1e10}, {"NONE", 0, 0}}}, limeUsbRx}}},
        {"lime-mini", "LimeSDR-Mini", Driver::Lime, "", 1, Clocking::Synthesised, 30.72e6,
         {1e5, 30.72e6}, {10e6, 3.5e9}, 4.0, 12, 1020,
         {{{limeTxGain, limeTxFilter, {{"BAND2", 0, 2e9}, {"BAND1", 2e9, 1e10}, {"NONE", 0, 0}}},
           {limeRxGain, limeRxFilter,
            {{"LNAW", 0, 1.7e9}, {"LNAH", 1.7e9, 1e10}, {"NONE", 0, 0}}}}}},
        {"limesuiteng", "LimeSDR-USB", Driver::LimeNg, "", 2, Clocking::Synthesised, 61.44e6,
         {1e5, 61.44e6}, {1e5, 3.8e9}, 4.0, 12, 1020,
         {{{{0, 52}, limeTxFilter,
            {{"Band1", 0, 1.95e9}, {"Band2", 1.95e9, 1e10}, {"None", 0, 0}}}, limeUsbRx}}},
        {"hackrf", "HackRF One", Driver::HackRf, "", 1, Clocking::Synthesised, 20e6,
         {1e6, 20e6}, {0, 7.25e9}, 20.0, 8, 131072,
         {{{{0, 61}, {1.75e6, 28e6}, only("TX/RX")}, {{0, 116}, {1.75e6, 28e6}, only("TX/RX")}}}},
        {"pluto", "ADALM-PLUTO", Driver::Pluto, "", 1, Clocking::Synthesised, 61.44e6,
         {25e6 / 384, 61.44e6}, {70e6, 6e9}, 20.0, 12, 4096,
         {{{{0, 89}, {0.2e6, 10e6}, only("A")}, {{0, 73}, {0.2e6, 10e6}, only("A_BALANCED")}}}},
        // A bladeRF 2.0 micro.
        {"bladerf", "bladerf2", Driver::BladeRf, "", 2, Clocking::Synthesised, 61.44e6,
         {520834, 61.44e6}, {70e6, 6e9}, 1.0, 12, 4096,
         {{{{-23.75, 66}, {0.2e6, 56e6}, only("TX")}, {{-15, 60}, {0.2e6, 56e6}, only("RX")}}}},
        // It has no transmit channel, so the first limits are never asked for.
        {"rtlsdr", "R820T", Driver::RtlSdr, "", 1, Clocking::Synthesised, 3.2e6,
         {900001, 3.2e6}, {24e6, 1.764e9}, 20.0, 8, 131072,
         {{{{0, 0}, {0, 0}, only("NONE")}, {{0, 49.6}, {0, 8e6}, only("RX")}}}},
    };
    // clang-format on
    return all;
}

} // namespace echovirtual

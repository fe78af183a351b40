// The radios that can be imitated, and their limits.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Types.hpp>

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

struct Model {
    std::string name;
    std::string hardware;
    // What UHD's enumeration gives as `type`; empty for LimeSuite.
    std::string type;
    std::size_t channels;
    Clocking clocking;
    // The fastest master clock or, where the rate is synthesised, the fastest rate.
    double clockHz;
    SoapySDR::Range frequencyHz;
    double tolerancePpm;
    int adcBits;
    long long packetSamples;
    // Indexed by SOAPY_SDR_TX and SOAPY_SDR_RX.
    std::array<Limits, 2> limits;

    [[nodiscard]] bool isLime() const { return type.empty(); }
};

inline const std::vector<Model> &models() {
    static_assert(SOAPY_SDR_TX == 0 && SOAPY_SDR_RX == 1);
    const std::vector<Port> usrpTx = {{"TX/RX", 0, 1e10}};
    const std::vector<Port> usrpRx = {{"RX2", 0, 1e10}, {"TX/RX", 0, 1e10}};
    const SoapySDR::Range limeTxGain(-12, 64);
    const SoapySDR::Range limeRxGain(-12, 61);
    const SoapySDR::Range limeTxFilter(5e6, 130e6);
    const SoapySDR::Range limeRxFilter(1.4e6, 130e6);
    // clang-format off
    static const std::vector<Model> all = {
        {"b210", "B210", "b200", 2, Clocking::FollowsRate, 61.44e6, {70e6, 6e9}, 2.0, 12, 2040,
         {{{{0, 89.75}, {0.2e6, 56e6}, usrpTx}, {{0, 76}, {0.2e6, 56e6}, usrpRx}}}},
        // With an SBX daughterboard.
        {"n210", "N210r4", "usrp2", 1, Clocking::Divided, 100e6, {400e6, 4.4e9}, 2.5, 14, 363,
         {{{{0, 31.5}, {40e6, 40e6}, usrpTx}, {{0, 31.5}, {40e6, 40e6}, usrpRx}}}},
        {"lime", "LimeSDR-USB", "", 2, Clocking::Synthesised, 61.44e6, {1e5, 3.8e9}, 4.0, 12, 1020,
         {{{limeTxGain, limeTxFilter,
            {{"BAND1", 0, 1.95e9}, {"BAND2", 1.95e9, 1e10}, {"NONE", 0, 0}}},
           {limeRxGain, limeRxFilter,
            {{"LNAL", 0.7e9, 0.9e9}, {"LNAH", 2e9, 1e10}, {"LNAW", 0, 2.6e9}, {"NONE", 0, 0}}}}}},
        {"lime-mini", "LimeSDR-Mini", "", 1, Clocking::Synthesised, 30.72e6, {10e6, 3.5e9}, 4.0, 12,
         1020,
         {{{limeTxGain, limeTxFilter, {{"BAND2", 0, 2e9}, {"BAND1", 2e9, 1e10}, {"NONE", 0, 0}}},
           {limeRxGain, limeRxFilter,
            {{"LNAW", 0, 1.7e9}, {"LNAH", 1.7e9, 1e10}, {"NONE", 0, 0}}}}}},
    };
    // clang-format on
    return all;
}

} // namespace echovirtual

// A device's arguments. README.md describes each.
#pragma once

#include "model.hpp"

#include <SoapySDR/Types.hpp>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <limits>
#include <optional>
#include <set>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

namespace echovirtual {

constexpr double NEVER = std::numeric_limits<double>::infinity();

// Reads arguments, and remembers which were asked for.
class Arguments {
public:
    explicit Arguments(SoapySDR::Kwargs given) : given_(std::move(given)) {}

    std::string text(const std::string &key, const std::string &fallback) {
        known_.insert(key);
        const auto found = given_.find(key);
        return found == given_.end() ? fallback : found->second;
    }

    // Numbers separated by colons, in rising order.
    std::vector<double> numbers(const std::string &key, double low, double high) {
        std::vector<double> values;
        std::istringstream list(text(key, ""));
        for (std::string item; std::getline(list, item, ':');) {
            std::istringstream digits(item);
            digits.imbue(std::locale::classic());
            double value = 0;
            if (!(digits >> value) || !digits.eof() || value < low || value > high) {
                std::ostringstream message;
                message << key << '=' << item << ": give a number from " << low << " to " << high;
                throw std::invalid_argument(message.str());
            }
            values.push_back(value);
        }
        std::sort(values.begin(), values.end());
        return values;
    }

    std::optional<double> number(const std::string &key, double low, double high) {
        const auto values = numbers(key, low, high);
        if (values.size() > 1) {
            throw std::invalid_argument(key + " takes one number");
        }
        return values.empty() ? std::nullopt : std::optional(values.front());
    }

    // A fault that is misspelt must not pass for a link that survived it.
    void refuseUnknown(const std::set<std::string> &passing) const {
        for (const auto &[key, value] : given_) {
            if (known_.count(key) + passing.count(key) == 0) {
                throw std::invalid_argument("unknown argument `" + key +
                                            "`; hardware/virtual-radio/README.md lists them");
            }
        }
    }

private:
    SoapySDR::Kwargs given_;
    std::set<std::string> known_;
};

inline const Model &modelNamed(const std::string &name) {
    std::string names;
    for (const auto &model : models()) {
        if (model.name == name) {
            return model;
        }
        names += (names.empty() ? "" : ", ") + model.name;
    }
    throw std::invalid_argument("model=" + name + ": the models are " + names);
}

struct Options {
    const Model *model;
    std::string air;
    std::string serial;
    std::optional<double> ppm;
    double lossDb;
    double slackSeconds;
    bool isPatient;
    double latencySeconds;
    // The samples in one of SoapyRemote's datagrams, or zero for a local radio.
    long long datagram;
    std::optional<double> masterClockHz;
    // A B2xx's USB frames, indexed by direction.
    std::array<double, 2> frames{};

    // The faults. Times are in seconds of streaming.
    std::vector<double> overflowAt;
    std::vector<double> gapAt;
    std::vector<double> underflowAt;
    std::vector<double> lateAt;
    long long lose;
    double starveSeconds;
    double vanishAt;
    double stallAt;
    double hangAt;
    std::size_t mostIo;
    std::optional<double> reclockHz;
    bool locks;
    bool calibrates;
    bool hasReference;
    bool hasPps;

    explicit Options(const SoapySDR::Kwargs &given) : Options(Arguments(given)) {}

private:
    explicit Options(Arguments args)
        : model(&modelNamed(args.text("model", "b210"))), air(args.text("air", "default")),
          serial(args.text("serial", "")), ppm(args.number("ppm", -1000, 1000)),
          lossDb(args.number("loss_db", -100, 300).value_or(40)),
          slackSeconds(args.number("slack_ms", 0, 1000).value_or(0) / 1e3),
          isPatient(args.number("patient", 0, 1).value_or(0) != 0),
          latencySeconds(args.number("latency_ms", 0, 1000).value_or(0) / 1e3),
          datagram(std::llround(args.number("datagram", 1, 1e5).value_or(0))),
          masterClockHz(args.number("master_clock_rate", 5e6, 61.44e6)),
          overflowAt(args.numbers("overflow_at", 0, 1e9)), gapAt(args.numbers("gap_at", 0, 1e9)),
          underflowAt(args.numbers("underflow_at", 0, 1e9)),
          lateAt(args.numbers("late_at", 0, 1e9)),
          lose(std::llround(args.number("lose", 1, 1e6).value_or(5000))),
          starveSeconds(args.number("starve_ms", 0, 500).value_or(model->isLime() ? 120 : 2) / 1e3),
          vanishAt(args.number("vanish_at", 0, 1e9).value_or(NEVER)),
          stallAt(args.number("stall_at", 0, 1e9).value_or(NEVER)),
          hangAt(args.number("hang_at", 0, 1e9).value_or(NEVER)),
          mostIo(static_cast<std::size_t>(args.number("most_io", 1, 1e9).value_or(1e9))),
          reclockHz(args.number("reclock", 5e6, 61.44e6)),
          locks(args.number("locks", 0, 1).value_or(1) != 0),
          calibrates(args.number("calibrates", 0, 1).value_or(1) != 0),
          hasReference(args.number("reference", 0, 1).value_or(1) != 0),
          hasPps(args.number("pps", 0, 1).value_or(1) != 0) {
        frames[SOAPY_SDR_TX] = args.number("num_send_frames", 1, 2000).value_or(16);
        frames[SOAPY_SDR_RX] = args.number("num_recv_frames", 1, 2000).value_or(16);
        args.refuseUnknown({"driver", "label", "type", "product", "addr", "uri"});
        if (air.empty() || air.size() > 64) {
            throw std::invalid_argument("air: give a name of 1 to 64 characters");
        }
    }
};

} // namespace echovirtual

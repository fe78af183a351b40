// The part of SoapySDR's interface that describes and sets a radio.
//
// UHD coerces a setting that is out of range without a word. LimeSuite and some others throw.
#pragma once

#include "board.hpp"

#include <SoapySDR/Device.hpp>

#include <algorithm>
#include <stdexcept>
#include <string>
#include <vector>

namespace echovirtual {

class Controls : public SoapySDR::Device {
public:
    using Names = std::vector<std::string>;

    explicit Controls(const SoapySDR::Kwargs &args) : board_(args) {}

    std::string getDriverKey() const override { return "echovirtual"; }
    std::string getHardwareKey() const override { return board_.model.hardware + " (virtual)"; }

    SoapySDR::Kwargs getHardwareInfo() const override {
        return {{"air", board_.options.air},
                {"serial", board_.options.serial},
                {"ppm", std::to_string((board_.speed - 1) * 1e6)}};
    }

    size_t getNumChannels(int direction) const override {
        const bool isAbsent = direction == SOAPY_SDR_TX && board_.model.is(Driver::RtlSdr);
        return isAbsent ? 0 : board_.model.channels;
    }

    bool getFullDuplex(int /*direction*/, size_t /*channel*/) const override {
        return !board_.model.is(Driver::HackRf, Driver::RtlSdr);
    }

    Names listAntennas(int direction, size_t /*channel*/) const override {
        Names names;
        for (const auto &port : limits(direction).ports) {
            names.push_back(port.name);
        }
        return names;
    }

    void setAntenna(int direction, size_t channel, const std::string &name) override {
        const auto &ports = limits(direction).ports;
        const auto isNamed = [&](const Port &port) { return port.name == name; };
        const auto port = std::find_if(ports.begin(), ports.end(), isNamed);
        if (port == ports.end()) {
            throw std::invalid_argument("there is no antenna " + name);
        }
        retune(direction, [&](Tuning &tuning) { tuning.port.at(checked(channel)) = &*port; });
    }

    std::string getAntenna(int direction, size_t channel) const override {
        return board_.tuning(direction).port.at(checked(channel))->name;
    }

    Names listGains(int /*direction*/, size_t /*channel*/) const override { return {"PGA"}; }

    void setGain(int direction, size_t channel, double value) override {
        const double gain = clipped(value, limits(direction).gainDb);
        if (direction == SOAPY_SDR_RX) {
            board_.rememberRxGains();
        }
        retune(direction, [&](Tuning &tuning) { tuning.gainDb.at(checked(channel)) = gain; });
    }

    void setGain(int direction, size_t channel, const std::string & /*name*/,
                 double value) override {
        setGain(direction, channel, value);
    }

    double getGain(int direction, size_t channel) const override {
        return board_.tuning(direction).gainDb.at(checked(channel));
    }

    double getGain(int direction, size_t channel, const std::string & /*name*/) const override {
        return getGain(direction, channel);
    }

    SoapySDR::Range getGainRange(int direction, size_t /*channel*/) const override {
        return limits(direction).gainDb;
    }

    SoapySDR::Range getGainRange(int direction, size_t channel,
                                 const std::string & /*name*/) const override {
        return getGainRange(direction, channel);
    }

    // Only UHD heeds `OFFSET`.
    void setFrequency(int direction, size_t /*channel*/, double frequency,
                      const SoapySDR::Kwargs &args) override {
        const double hertz = coerced("frequency", frequency, board_.model.frequencyHz);
        const double reach = board_.masterClock() / 2;
        const double offset = Arguments(args).number("OFFSET", -1e10, 1e10).value_or(0);
        retune(direction, [&](Tuning &tuning) {
            tuning.frequencyHz = hertz;
            tuning.loOffsetHz = board_.model.isUhd() ? std::clamp(offset, -reach, reach) : 0;
            tuning.tunedAt = hostTime();
        });
    }

    void setFrequency(int direction, size_t channel, const std::string & /*name*/, double frequency,
                      const SoapySDR::Kwargs &args) override {
        setFrequency(direction, channel, frequency, args);
    }

    double getFrequency(int direction, size_t /*channel*/) const override {
        return board_.tuning(direction).frequencyHz;
    }

    double getFrequency(int direction, size_t /*channel*/,
                        const std::string & /*name*/) const override {
        const Tuning tuning = board_.tuning(direction);
        return tuning.frequencyHz + tuning.loOffsetHz;
    }

    Names listFrequencies(int /*direction*/, size_t /*channel*/) const override { return {"RF"}; }

    SoapySDR::RangeList getFrequencyRange(int /*direction*/, size_t /*channel*/) const override {
        return {board_.model.frequencyHz};
    }

    SoapySDR::RangeList getFrequencyRange(int direction, size_t channel,
                                          const std::string & /*name*/) const override {
        return getFrequencyRange(direction, channel);
    }

    // Apart from a USRP and a LimeSDR USB, a radio has one rate for both directions.
    void setSampleRate(int direction, size_t /*channel*/, double rate) override {
        const double wanted = coerced("sample rate", rate, board_.model.rateHz);
        const auto set = [&](Tuning &tuning) { tuning.wantedRate = wanted; };
        retune(direction, set);
        if (!board_.model.isUhd() && !(board_.model.isLime() && board_.model.channels == 2)) {
            retune(1 - direction, set);
        }
    }

    double getSampleRate(int direction, size_t /*channel*/) const override {
        return board_.rate(direction);
    }

    // UHD lists the rates of its present master clock.
    SoapySDR::RangeList getSampleRateRange(int /*direction*/, size_t /*channel*/) const override {
        if (!board_.model.isUhd()) {
            return {board_.model.rateHz};
        }
        SoapySDR::RangeList rates;
        const int least = static_cast<int>(board_.model.clockHz / board_.model.rateHz.maximum());
        for (int divisor = 512; divisor >= least; --divisor) {
            rates.emplace_back(board_.masterClock() / divisor, board_.masterClock() / divisor);
        }
        return rates;
    }

    void setBandwidth(int direction, size_t /*channel*/, double bandwidth) override {
        const double hertz = coerced("bandwidth", bandwidth, limits(direction).bandwidthHz);
        retune(direction, [&](Tuning &tuning) { tuning.bandwidthHz = hertz; });
    }

    double getBandwidth(int direction, size_t /*channel*/) const override {
        return board_.tuning(direction).bandwidthHz;
    }

    SoapySDR::RangeList getBandwidthRange(int direction, size_t /*channel*/) const override {
        return {limits(direction).bandwidthHz};
    }

    void setMasterClockRate(double rate) override {
        board_.setMasterClock(clipped(rate, {5e6, board_.model.clockHz}));
    }

    double getMasterClockRate() const override { return board_.masterClock(); }

    void writeSetting(const std::string &key, const std::string & /*value*/) override {
        if (key == "CALIBRATE_RX") {
            board_.isCalibrated = board_.options.calibrates;
        }
    }

protected:
    // Called after any setting has changed.
    virtual void retuned() = 0;

    [[nodiscard]] size_t checked(size_t channel) const {
        if (channel >= board_.model.channels) {
            throw std::out_of_range("there is no channel " + std::to_string(channel));
        }
        return channel;
    }

    Board board_;

private:
    [[nodiscard]] const Limits &limits(int direction) const {
        return board_.model.limits.at(direction);
    }

    template <typename Change> void retune(int direction, const Change &change) {
        board_.retune(direction, change);
        retuned();
    }

    static double clipped(double value, const SoapySDR::Range &range) {
        return std::fmin(std::fmax(value, range.minimum()), range.maximum());
    }

    [[nodiscard]] double coerced(const std::string &what, double value,
                                 const SoapySDR::Range &range) const {
        const bool coerces = board_.model.is(Driver::Uhd, Driver::HackRf, Driver::Pluto);
        if (!coerces && clipped(value, range) != value) {
            throw std::runtime_error("setting the " + what + " failed: it is out of range");
        }
        return clipped(value, range);
    }
};

} // namespace echovirtual

// The part of SoapySDR's interface for a radio's references, its clock and its lock sensors.
#pragma once

#include "controls.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>

namespace echovirtual {

class Timing : public Controls {
public:
    using Controls::Controls;

    Names listClockSources() const override {
        return board_.model.isUhd() ? Names{"internal", "external"} : Names{"internal"};
    }

    // UHD does not check that a reference is there. One that is has no error.
    void setClockSource(const std::string &source) override {
        clockSource_ = oneOf(listClockSources(), source);
        referenceSetAt_ = hostTime();
        if (isOnReference()) {
            board_.speed = 1;
        }
    }

    std::string getClockSource() const override { return clockSource_; }

    Names listTimeSources() const override {
        return board_.model.isUhd() ? Names{"none", "internal", "external"} : Names{};
    }

    void setTimeSource(const std::string &source) override {
        timeSource_ = oneOf(listTimeSources(), source);
    }

    std::string getTimeSource() const override { return timeSource_; }

    bool hasHardwareTime(const std::string &what) const override {
        return board_.model.hasClock() && (what.empty() || (what == "PPS" && board_.model.isUhd()));
    }

    // LimeSuite knows the time only while it receives. LimeSuiteNG receives whenever it streams.
    long long getHardwareTime(const std::string & /*what*/) const override {
        const auto broken = board_.breakdown(0);
        if (broken == SOAPY_SDR_STREAM_ERROR) {
            throw std::runtime_error("the device is gone");
        }
        const Model &model = board_.model;
        const bool isRead =
            board_.isReceiving || (model.is(Driver::LimeNg) && board_.isTransmitting);
        const bool stands = broken || !model.hasClock() || (model.isLime() && !isRead);
        return stands ? 0 : board_.nanoseconds(board_.tickNow(1e9), 1e9);
    }

    // The PPS comes at each whole second of the air's time.
    void setHardwareTime(long long timeNs, const std::string &what) override {
        double at = board_.air.time();
        if (what == "UNKNOWN_PPS") {
            if (timeSource_ == "none" || (timeSource_ == "external" && !board_.options.hasPps)) {
                throw std::runtime_error("no PPS was detected");
            }
            sleepUntil(hostTime() + std::ceil(at) - at);
            at = std::ceil(at);
        }
        board_.offsetNs = timeNs - std::llround((at - board_.origin) * board_.speed * 1e9);
    }

    Names listSensors() const override {
        return board_.model.isUhd() ? Names{"ref_locked"} : Names{};
    }

    SoapySDR::ArgInfo getSensorInfo(const std::string &key) const override {
        SoapySDR::ArgInfo info;
        info.key = key;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }

    // On its own oscillator a radio is locked to nothing.
    std::string readSensor(const std::string & /*key*/) const override {
        return isOnReference() && hostTime() > referenceSetAt_ + LOCKING ? "true" : "false";
    }

    Names listSensors(int /*direction*/, size_t /*channel*/) const override {
        return board_.model.isUhd() || board_.model.isLime() ? Names{"lo_locked"} : Names{};
    }

    SoapySDR::ArgInfo getSensorInfo(int /*direction*/, size_t /*channel*/,
                                    const std::string &key) const override {
        return getSensorInfo(key);
    }

    // With equal frequencies a LimeSDR receives on the transmitter's synthesiser. Its own is
    // powered down, and is still the one that the sensor reads.
    std::string readSensor(int direction, size_t /*channel*/,
                           const std::string & /*key*/) const override {
        const Tuning own = board_.tuning(direction);
        const bool isPoweredDown = board_.model.isLime() && direction == SOAPY_SDR_RX &&
                                   own.frequencyHz == board_.tuning(SOAPY_SDR_TX).frequencyHz;
        const bool hasSettled = hostTime() > own.tunedAt + LOCKING;
        return hasSettled && board_.options.locks && !isPoweredDown ? "true" : "false";
    }

private:
    static constexpr double LOCKING = 0.02;

    static std::string oneOf(const Names &sources, const std::string &source) {
        if (std::find(sources.begin(), sources.end(), source) == sources.end()) {
            throw std::invalid_argument("unknown source: " + source);
        }
        return source;
    }

    [[nodiscard]] bool isOnReference() const {
        return clockSource_ == "external" && board_.options.hasReference;
    }

    std::string clockSource_ = "internal";
    std::string timeSource_ = "internal";
    double referenceSetAt_ = 0;
};

} // namespace echovirtual

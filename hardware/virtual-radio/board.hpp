// What a device's streams share: its oscillator, its clock, its settings and its breakdowns.
#pragma once

#include "air.hpp"
#include "model.hpp"
#include "options.hpp"

#include <SoapySDR/Errors.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <deque>
#include <mutex>
#include <optional>
#include <utility>

namespace echovirtual {

inline double amplitudeOf(double db) { return std::pow(10.0, db / 20); }

using Gains = std::array<double, MOST_CHANNELS>;

// One direction's settings. Its channels share an oscillator and a filter.
struct Tuning {
    // Zero until it is set.
    double wantedRate = 0;
    double frequencyHz = 1e9;
    double loOffsetHz = 0;
    double bandwidthHz = 0;
    double tunedAt = 0;
    Gains gainDb{};
    std::array<const Port *, MOST_CHANNELS> port{};
    // The channels of its stream, if it has one.
    std::size_t streamed = 0;

    // A port passes 25 dB less outside its band, and `NONE` nothing.
    [[nodiscard]] double amplitude(std::size_t channel) const {
        const Port &own = *port.at(channel);
        const bool isMatched = frequencyHz >= own.lowHz && frequencyHz <= own.highHz;
        return own.highHz == 0 ? 0 : amplitudeOf(gainDb.at(channel) - (isMatched ? 0 : 25));
    }
};

class Board {
public:
    const Options options;
    const Model &model;
    Air air;
    // The air's time at tick zero, and how fast the oscillator runs.
    const double origin;
    std::atomic<double> speed;
    // Added to the time that is shown.
    std::atomic<long long> offsetNs = 0;
    // Which streams are active. A LimeSDR knows the time only from what it receives.
    std::atomic<bool> isReceiving = false;
    std::atomic<bool> isTransmitting = false;
    // LimeSuiteNG has destroyed both streams, because one was closed.
    std::atomic<bool> isTornDown = false;
    // LimeSuiteNG calibrates only on request.
    std::atomic<bool> isCalibrated;

    explicit Board(const SoapySDR::Kwargs &args)
        : options(args), model(*options.model), air(options.air), origin(air.time()),
          speed(1 + (1e-6 * options.ppm.value_or(errorOfSeat(air.seat()) * model.tolerancePpm))),
          isCalibrated(options.calibrates && !model.is(Driver::LimeNg)),
          masterClockHz_(options.masterClockHz) {
        for (const int direction : {SOAPY_SDR_TX, SOAPY_SDR_RX}) {
            const Limits &limits = model.limits.at(direction);
            tuning_.at(direction).port.fill(&limits.ports.front());
            tuning_.at(direction).bandwidthHz = limits.bandwidthHz.maximum();
        }
    }

    [[nodiscard]] Tuning tuning(int direction) const {
        const std::scoped_lock guard(mutex_);
        return tuning_.at(direction);
    }

    template <typename Change> void retune(int direction, const Change &change) {
        const std::scoped_lock guard(mutex_);
        change(tuning_.at(direction));
    }

    // To be called before the receive gain changes: samples that are already in the driver's
    // buffers keep the gain at which they were taken.
    void rememberRxGains() {
        const double now = air.time();
        const std::scoped_lock guard(mutex_);
        if (isReceiving) {
            pastRxGains_.emplace_back(now, tuning_.at(SOAPY_SDR_RX).gainDb);
        }
    }

    // The air's time until which the receive gains of `time` held, and those gains. Earlier ones
    // are forgotten.
    std::pair<double, Gains> rxGainsAt(double time) {
        const std::scoped_lock guard(mutex_);
        while (!pastRxGains_.empty() && pastRxGains_.front().first <= time) {
            pastRxGains_.pop_front();
        }
        return pastRxGains_.empty() ? std::pair(NEVER, tuning_.at(SOAPY_SDR_RX).gainDb)
                                    : pastRxGains_.front();
    }

    void setMasterClock(double hertz) {
        const std::scoped_lock guard(mutex_);
        masterClockHz_ = hertz;
    }

    // A B2xx takes the fastest clock that is a power of two times its rates. With two channels
    // that is half as fast, which shows only once their stream is made.
    [[nodiscard]] double masterClock() const {
        const std::scoped_lock guard(mutex_);
        const auto &[tx, rx] = tuning_;
        const double rate = std::max(tx.wantedRate, rx.wantedRate);
        const double fastest = model.clockHz / (std::max(tx.streamed, rx.streamed) > 1 ? 2 : 1);
        switch (model.clocking) {
        case Clocking::Divided:
            return model.clockHz;
        case Clocking::Synthesised:
            return 4 * (rate > 0 ? rate : 30.72e6);
        default:
            const double doublings = std::clamp(std::floor(std::log2(fastest / rate)), 0.0, 7.0);
            const double chosen = rate > 0 ? rate * std::exp2(doublings) : 16e6;
            return std::min(masterClockHz_.value_or(chosen), fastest);
        }
    }

    // The rate that the driver reads back.
    [[nodiscard]] double rate(int direction) const {
        const double wanted = tuning(direction).wantedRate;
        const double rate = wanted > 0 ? wanted : 1e6;
        if (!model.isUhd()) {
            return model.isLime() ? rate * (1 - 3e-8) : rate;
        }
        const double clock = masterClock();
        return clock / std::clamp(std::round(clock / rate), 1.0, 512.0);
    }

    // At an odd decimation UHD has no half-band filter, and its CIC filter droops.
    [[nodiscard]] bool droops(double rate) const {
        const long long decimation = std::llround(masterClock() / rate);
        return model.isUhd() && decimation > 1 && decimation % 2 == 1;
    }

    [[nodiscard]] long long tickNow(double rate) const {
        return static_cast<long long>((air.time() - origin) * speed * rate);
    }

    [[nodiscard]] double airTimeOf(long long tick, double rate) const {
        return origin + (static_cast<double>(tick) / rate / speed);
    }

    // The earliest that `tick` can come.
    [[nodiscard]] double hostTimeOf(long long tick, double rate) const {
        const double ahead = airTimeOf(tick, rate) - air.time();
        return hostTime() + ahead;
    }

    [[nodiscard]] long long nanoseconds(long long tick, double rate) const {
        return std::llround(static_cast<double>(tick) / rate * 1e9) + offsetNs;
    }

    [[nodiscard]] long long tickOf(long long timeNs, double rate) const {
        return std::llround((static_cast<double>(timeNs) - static_cast<double>(offsetNs)) * 1e-9 *
                            rate);
    }

    // Faults count their time from the first call of this.
    void noteStreaming() {
        double unset = NEVER;
        streamingSince_.compare_exchange_strong(unset, hostTime());
    }

    [[nodiscard]] bool hasPassed(double seconds) const {
        return hostTime() - streamingSince_ >= seconds;
    }

    // If the device has broken down, what a call that may wait until `deadline` returns.
    [[nodiscard]] std::optional<int> breakdown(double deadline) const {
        while (hasPassed(options.hangAt)) {
            sleepUntil(hostTime() + 3600);
        }
        if (hasPassed(options.vanishAt) || isTornDown) {
            return SOAPY_SDR_STREAM_ERROR;
        }
        if (hasPassed(options.stallAt)) {
            sleepUntil(deadline);
            return SOAPY_SDR_TIMEOUT;
        }
        return std::nullopt;
    }

private:
    // Between -1 and 1, and far from that of the seats beside it.
    static double errorOfSeat(long seat) {
        return (2 * std::fmod(0.85 + (0.381966 * static_cast<double>(seat)), 1.0)) - 1;
    }

    mutable std::mutex mutex_;
    std::array<Tuning, 2> tuning_;
    std::optional<double> masterClockHz_;
    // Each set of gains, with the air's time at which it was replaced.
    std::deque<std::pair<double, Gains>> pastRxGains_;
    std::atomic<double> streamingSince_ = NEVER;
};

} // namespace echovirtual

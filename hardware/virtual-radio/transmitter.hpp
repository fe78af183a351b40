// A transmit stream: its buffer, its bursts and its status.
#pragma once

#include "propagation.hpp"
#include "stream.hpp"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <algorithm>
#include <deque>
#include <map>
#include <mutex>
#include <optional>
#include <utility>
#include <vector>

namespace echovirtual {

class Transmitter : public Stream {
public:
    Transmitter(Board &board, Setup setup)
        : Stream(board, std::move(setup)), index_(board.air.claim(setup_.channels)),
          slot_(board.air.slot(index_)), staged_(setup_.channels.size()) {}

    ~Transmitter() override {
        discard();
        board_.air.release(index_);
    }

    Transmitter(const Transmitter &) = delete;
    Transmitter(Transmitter &&) = delete;
    Transmitter &operator=(const Transmitter &) = delete;
    Transmitter &operator=(Transmitter &&) = delete;

    int activate(std::optional<long long> /*timeNs*/) override {
        const std::scoped_lock guard(mutex_);
        begin();
        return 0;
    }

    // UHD does nothing here, and the other drivers drop what they hold.
    void deactivate() override {
        const std::scoped_lock guard(mutex_);
        if (!board_.model.isUhd()) {
            discard();
        }
    }

    int write(const void *const *buffers, std::size_t count, int flags, long long timeNs,
              double timeout) {
        const double deadline = hostTime() + timeout;
        if (const auto error = board_.breakdown(deadline)) {
            return *error;
        }
        std::unique_lock guard(mutex_);
        const bool isTimed = (flags & SOAPY_SDR_HAS_TIME) != 0 && board_.model.hasClock();
        const bool isBladeRf = board_.model.is(Driver::BladeRf);
        const bool ends = (flags & SOAPY_SDR_END_BURST) != 0;
        if (!board_.model.isLime()) {
            begin();
        } else if (isTimed && timeNs <= 0) {
            return SOAPY_SDR_TIME_ERROR;
        } else if (!board_.isTransmitting) {
            return static_cast<int>(count);
        }
        // libbladeRF refuses a time that lies within the last burst or its padding.
        if (isBladeRf && isTimed && board_.tickOf(timeNs, rate_) < horizon_) {
            return SOAPY_SDR_TIME_ERROR;
        }
        if (count == 0) {
            // UHD ends the burst, though it reports a time-out. The others do not.
            if (ends && board_.model.isUhd()) {
                send(true);
            }
            return SOAPY_SDR_TIMEOUT;
        }
        if (!isInBurst_ && staged_.front().empty()) {
            startAt_ = isTimed ? std::optional(board_.tickOf(timeNs, rate_)) : std::nullopt;
        }
        const auto wanted = static_cast<long long>(std::min(count, board_.options.mostIo));
        const long long enough = std::min(wanted, capacity() / 2);
        while (room() < enough && hostTime() < deadline) {
            const double due = board_.hostTimeOf(now() + enough - room(), rate_);
            guard.unlock();
            sleepUntil(std::min(deadline, due));
            guard.lock();
        }
        const long long taken = std::min(wanted, room());
        if (taken <= 0) {
            return SOAPY_SDR_TIMEOUT;
        }
        stage(buffers, static_cast<std::size_t>(taken));
        send(ends && static_cast<std::size_t>(taken) == count);
        // libbladeRF does not say how much it took before it timed out.
        return isBladeRf && taken < enough ? SOAPY_SDR_TIMEOUT : static_cast<int>(taken);
    }

    int status(int &flags, long long &timeNs, double timeout) {
        if (board_.model.is(Driver::Pluto)) {
            return SOAPY_SDR_NOT_SUPPORTED;
        }
        const double deadline = hostTime() + timeout;
        for (;;) {
            if (const auto error = board_.breakdown(deadline)) {
                return *error;
            }
            if (const auto event = nextEvent()) {
                flags = SOAPY_SDR_HAS_TIME | (event->second == 0 ? SOAPY_SDR_END_BURST : 0);
                timeNs = board_.nanoseconds(event->first, rate_);
                return event->second;
            }
            if (hostTime() >= deadline) {
                return SOAPY_SDR_TIMEOUT;
            }
            sleepUntil(std::min(deadline, hostTime() + 1e-3));
        }
    }

    // Tells the air of the present settings.
    void publish() const {
        const Tuning tuning = board_.tuning(SOAPY_SDR_TX);
        slot_.centreHz = tuning.frequencyHz * board_.speed;
        slot_.loHz = (tuning.frequencyHz + tuning.loOffsetHz) * board_.speed;
        slot_.bandwidthHz = tuning.bandwidthHz;
        for (std::size_t channel = 0; channel < MOST_CHANNELS; ++channel) {
            const auto &used = setup_.channels;
            const bool isUsed = std::find(used.begin(), used.end(), channel) != used.end();
            slot_.amplitude.at(channel) = isUsed ? tuning.amplitude(channel) : 0;
        }
    }

private:
    static constexpr double USUAL_LATENCY = 5e-3;
    // How long the start of a burst is distorted.
    static constexpr double SETTLING = 250e-6;
    // How long LimeSuite's buffer is empty before it reports an underflow.
    static constexpr double LIME_PATIENCE = 0.1;

    // The ticks from a write to the air, for a burst that has no time. On a HackRF the samples
    // wait behind the transfers that are under way, which hold zeros.
    [[nodiscard]] long long latency() const {
        return board_.model.is(Driver::HackRf) ? (std::llround(HACKRF_TRANSFERS) - 1) * packet()
                                               : std::min(ticks(USUAL_LATENCY), capacity() / 4);
    }

    // How long before a sample leaves the driver must have it.
    [[nodiscard]] long long notice() const {
        return board_.model.is(Driver::HackRf) ? latency() : 0;
    }

    void begin() {
        if (board_.isTransmitting.exchange(true)) {
            return;
        }
        rate_ = board_.rate(SOAPY_SDR_TX);
        slot_.origin = board_.origin;
        slot_.rate = rate_ * board_.speed;
        slot_.holds = board_.model.isLime();
        publish();
        first_ = horizon_ = emptySince_ = now();
        slot_.first = first_;
        slot_.horizon = horizon_;
        underflows_ = ticksOf(board_.options.underflowAt);
        lates_ = ticksOf(board_.options.lateAt);
        board_.noteStreaming();
    }

    void discard() {
        if (board_.isTransmitting.exchange(false)) {
            slot_.holds = false;
            slot_.horizon = horizon_ = std::min(horizon_, now());
            std::fill(staged_.begin(), staged_.end(), std::vector<Sample>());
            queued_.clear();
            isInBurst_ = false;
            letGo();
        }
    }

    // How many more samples fit, in the buffer and in the air's ring.
    long long room() {
        const long long present = now();
        while (!queued_.empty() && queued_.front().second <= present) {
            queued_.pop_front();
        }
        long long held = 0;
        for (const auto &[start, end] : queued_) {
            held += end - std::max(start, present);
        }
        const long long ahead = std::max(horizon_, startAt_.value_or(0)) - present;
        return std::min(capacity() - held, (RING_SAMPLES / 2) - ahead) -
               static_cast<long long>(staged_.front().size());
    }

    // UHD saturates beyond full scale, and the others wrap round. A HackRF keeps eight bits.
    void stage(const void *const *buffers, std::size_t count) {
        const float limit = board_.model.isUhd() ? 1 : 6e4F;
        const int step = board_.model.is(Driver::HackRf) ? 256 : 1;
        const auto convert = [limit, step](float part) {
            const float bounded = std::isnan(part) ? 0 : std::clamp(part, -limit, limit);
            return static_cast<std::int16_t>(static_cast<std::int32_t>(bounded * 32767) / step *
                                             step);
        };
        for (std::size_t index = 0; index < staged_.size(); ++index) {
            const auto *integers = static_cast<const Sample *>(buffers[index]);
            const auto *floats = static_cast<const Complex *>(buffers[index]);
            for (std::size_t n = 0; n < count; ++n) {
                staged_[index].push_back(setup_.isInteger ? integers[n]
                                                          : Sample{convert(floats[n].real()),
                                                                   convert(floats[n].imag())});
            }
        }
    }

    // Puts the staged samples on the air. All but UHD keep a partial packet until the burst ends.
    // A Pluto and a bladeRF then fill it with zeros, and a HackRF still keeps it.
    void send(bool isLast) {
        const Model &model = board_.model;
        const bool ends = isLast && !model.is(Driver::HackRf);
        auto count = static_cast<long long>(staged_.front().size());
        if (ends && model.is(Driver::Pluto, Driver::BladeRf)) {
            count = (count + packet() - 1) / packet() * packet();
            for (auto &samples : staged_) {
                samples.resize(static_cast<std::size_t>(count));
            }
        }
        count -= !model.isUhd() && !ends ? count % packet() : 0;
        if (count > 0) {
            if (!isInBurst_) {
                holdAt(std::max(horizon_, now()));
            }
            place();
            if (!isLate_) {
                radiate(count);
                holdAt(horizon_ - latency());
            } else if (model.isUhd() || (model.is(Driver::Lime) && board_.isReceiving)) {
                // Each late packet is reported. A LimeSDR reports it in the packets it receives.
                report(now(), SOAPY_SDR_TIME_ERROR);
            }
            for (auto &samples : staged_) {
                samples.erase(samples.begin(), samples.begin() + count);
            }
        }
        if (isLast || isLate_) {
            letGo();
        }
        if (ends && std::exchange(isInBurst_, false) && !isLate_ &&
            model.is(Driver::Uhd, Driver::BladeRf)) {
            report(horizon_, 0);
        }
    }

    // Whether the first of `faults` is due; if so it is removed.
    bool isDue(std::deque<long long> &faults) const {
        const bool due = !faults.empty() && horizon_ - first_ >= faults.front();
        if (due) {
            faults.pop_front();
        }
        return due;
    }

    // Moves the horizon to where the next samples belong.
    void place() {
        noteStarvation();
        const auto startAt = std::exchange(startAt_, std::nullopt);
        if (!std::exchange(isInBurst_, true)) {
            settled_ = 0;
            isLate_ = startAt && (*startAt < std::max(horizon_, now()) || isDue(lates_));
        }
        hasUnderrun_ = hasUnderrun_ || !startAt || isLate_;
        if (isLate_) {
            return;
        }
        if (startAt) {
            idleUntil(*startAt);
        } else if (horizon_ - notice() < now()) {
            // After a long silence the first of these takes a while.
            idleUntil(now());
            idleUntil(now() + latency());
        } else if (isDue(underflows_)) {
            const double delay = board_.model.isLime() ? LIME_PATIENCE : 0;
            const bool reports = board_.model.is(Driver::Uhd, Driver::Lime, Driver::HackRf);
            if (reports && board_.options.starveSeconds >= delay) {
                report(horizon_ + ticks(delay), SOAPY_SDR_UNDERFLOW);
            }
            idleUntil(horizon_ + ticks(board_.options.starveSeconds));
        }
    }

    void idleUntil(long long end) {
        for (const auto channel : setup_.channels) {
            Ring &ring = board_.air.ring(index_, channel);
            const bool holds = slot_.holds && horizon_ > first_;
            const Sample idle = holds ? ring[ringIndex(horizon_ - 1)] : Sample{};
            for (long long tick = std::max(horizon_, end - RING_SAMPLES); tick < end; ++tick) {
                ring[ringIndex(tick)] = idle;
            }
        }
        horizon_ = std::max(horizon_, end);
    }

    void radiate(long long count) {
        const long long settling = ticks(SETTLING);
        for (std::size_t index = 0; index < staged_.size(); ++index) {
            Ring &ring = board_.air.ring(index_, setup_.channels[index]);
            for (long long n = 0; n < count; ++n) {
                Sample sample = staged_[index][static_cast<std::size_t>(n)];
                if (settled_ + n < settling) {
                    // The level climbs, and the phase swings.
                    const auto done =
                        static_cast<float>(settled_ + n) / static_cast<float>(settling);
                    const Complex bent = Complex(sample.re, sample.im) *
                                         std::polar(0.7F * done, 60 * (1 - done) * (1 - done));
                    sample = {static_cast<std::int16_t>(bent.real()),
                              static_cast<std::int16_t>(bent.imag())};
                }
                ring[ringIndex(horizon_ + n)] = sample;
            }
        }
        if (queued_.empty() || queued_.back().second != horizon_) {
            queued_.emplace_back(horizon_, horizon_);
        }
        settled_ += count;
        queued_.back().second = emptySince_ = horizon_ += count;
        slot_.horizon = horizon_;
    }

    // UHD reports once when a burst runs dry. LimeSuite reports every 100 ms that it is empty.
    // SoapyHackRF reports each transfer that it has no samples for, the first ones included.
    void noteStarvation() {
        const long long present = now();
        if (board_.model.is(Driver::Lime) && present - emptySince_ >= ticks(LIME_PATIENCE)) {
            report(present, SOAPY_SDR_UNDERFLOW);
            emptySince_ = present;
        } else if (board_.model.is(Driver::HackRf) && present > emptySince_ - notice()) {
            report(present, SOAPY_SDR_UNDERFLOW);
            emptySince_ = present + notice() + packet();
        } else if (board_.model.isUhd() && isInBurst_ && !isLate_ && emptySince_ < present) {
            report(emptySince_, SOAPY_SDR_UNDERFLOW);
            emptySince_ = std::numeric_limits<long long>::max();
        }
    }

    // The queue is bounded, like the driver's, for a program that never reads it.
    void report(long long tick, int code) {
        events_.emplace(tick, code);
        if (events_.size() > 1000) {
            events_.erase(events_.begin());
        }
    }

    std::optional<std::pair<long long, int>> nextEvent() {
        const std::scoped_lock guard(mutex_);
        if (board_.model.is(Driver::LimeNg) && hasUnderrun_) {
            return std::pair(now(), SOAPY_SDR_UNDERFLOW);
        }
        if (board_.isTransmitting) {
            noteStarvation();
        }
        if (events_.empty() || events_.begin()->first > now()) {
            return std::nullopt;
        }
        const std::pair<long long, int> event = *events_.begin();
        events_.erase(events_.begin());
        return event;
    }

    // The status may be read from another thread.
    std::mutex mutex_;
    const std::size_t index_;
    Slot &slot_;
    // For each channel, what has been written but is not on the air.
    std::vector<std::vector<Sample>> staged_;
    // The ticks that hold samples which have not all left.
    std::deque<std::pair<long long, long long>> queued_;
    long long first_ = 0;
    long long horizon_ = 0;
    long long emptySince_ = 0;
    // The tick that the next burst asks for, and the samples of the present one so far.
    std::optional<long long> startAt_;
    long long settled_ = 0;
    bool isInBurst_ = false;
    bool isLate_ = false;
    // LimeSuiteNG counts every packet that is late or has no time as an underrun. Its status shows
    // an underflow whenever that count, which is never reset, is above zero.
    bool hasUnderrun_ = false;
    // The faults to come, in ticks from the first.
    std::deque<long long> underflows_;
    std::deque<long long> lates_;
    // Status codes by tick. Zero confirms a burst.
    std::multimap<long long, int> events_;
};

} // namespace echovirtual

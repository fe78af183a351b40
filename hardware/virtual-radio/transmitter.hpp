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

    // UHD does nothing here, and LimeSuite drops what it holds.
    void deactivate() override {
        const std::scoped_lock guard(mutex_);
        if (board_.model.isLime()) {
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
        const bool isTimed = (flags & SOAPY_SDR_HAS_TIME) != 0;
        const bool ends = (flags & SOAPY_SDR_END_BURST) != 0;
        if (!board_.model.isLime()) {
            begin();
        } else if (isTimed && timeNs <= 0) {
            return SOAPY_SDR_TIME_ERROR;
        } else if (!board_.isTransmitting) {
            return static_cast<int>(count);
        }
        if (count == 0) {
            // UHD ends the burst, though it reports a time-out. LimeSuite does not.
            if (ends && !board_.model.isLime()) {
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
        return static_cast<int>(taken);
    }

    int status(int &flags, long long &timeNs, double timeout) {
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
    // From a write to the air, for a burst that has no time.
    static constexpr double LATENCY = 5e-3;
    // How long the start of a burst is distorted.
    static constexpr double SETTLING = 250e-6;
    // How long LimeSuite's buffer is empty before it reports an underflow.
    static constexpr double LIME_PATIENCE = 0.1;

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

    // UHD saturates beyond full scale, and LimeSuite wraps round.
    void stage(const void *const *buffers, std::size_t count) {
        const float limit = board_.model.isLime() ? 6e4F : 1;
        const auto convert = [limit](float part) {
            const float bounded = std::isnan(part) ? 0 : std::clamp(part, -limit, limit);
            return static_cast<std::int16_t>(static_cast<std::int32_t>(bounded * 32767));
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

    // Puts the staged samples on the air. LimeSuite keeps a partial packet until the burst ends.
    void send(bool ends) {
        auto count = static_cast<long long>(staged_.front().size());
        count -= board_.model.isLime() && !ends ? count % packet() : 0;
        if (count > 0) {
            if (!isInBurst_) {
                holdAt(std::max(horizon_, now()));
            }
            place();
            if (!isLate_) {
                radiate(count);
                holdAt(horizon_ - ticks(LATENCY));
            } else if (!board_.model.isLime() || board_.isReceiving) {
                // Each late packet is reported. A LimeSDR reports it in the packets it receives.
                report(now(), SOAPY_SDR_TIME_ERROR);
            }
            for (auto &samples : staged_) {
                samples.erase(samples.begin(), samples.begin() + count);
            }
        }
        if (ends || isLate_) {
            letGo();
        }
        if (ends && std::exchange(isInBurst_, false) && !isLate_ && !board_.model.isLime()) {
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
        if (isLate_) {
            return;
        }
        if (startAt) {
            idleUntil(*startAt);
        } else if (horizon_ < now()) {
            // After a long silence the first of these takes a while.
            idleUntil(now());
            idleUntil(now() + ticks(LATENCY));
        } else if (isDue(underflows_)) {
            const double delay = board_.model.isLime() ? LIME_PATIENCE : 0;
            if (board_.options.starveSeconds >= delay) {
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
    void noteStarvation() {
        const long long present = now();
        if (board_.model.isLime() && present - emptySince_ >= ticks(LIME_PATIENCE)) {
            report(present, SOAPY_SDR_UNDERFLOW);
            emptySince_ = present;
        } else if (!board_.model.isLime() && isInBurst_ && !isLate_ && emptySince_ < present) {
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
    // The faults to come, in ticks from the first.
    std::deque<long long> underflows_;
    std::deque<long long> lates_;
    // Status codes by tick. Zero confirms a burst.
    std::multimap<long long, int> events_;
};

} // namespace echovirtual

// A receive stream: its pace, its losses and its converter.
#pragma once

#include "propagation.hpp"
#include "stream.hpp"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <algorithm>
#include <cstdint>
#include <deque>
#include <limits>
#include <utility>
#include <vector>

namespace echovirtual {

class Receiver : public Stream {
public:
    using Stream::Stream;

    int activate(std::optional<long long> timeNs) override {
        rate_ = board_.rate(SOAPY_SDR_RX);
        start_ = next_ = timeNs ? board_.tickOf(*timeNs, rate_) : now();
        // UHD cannot align two channels that start at once, nor obey a command that is late.
        const bool isUnaligned = !timeNs && setup_.channels.size() > 1 && board_.model.isUhd();
        const int lateError = board_.model.isLime() ? SOAPY_SDR_TIME_ERROR : SOAPY_SDR_STREAM_ERROR;
        startError_ = isUnaligned || (timeNs && start_ < now()) ? lateError : 0;
        losses_.clear();
        for (const auto tick : ticksOf(board_.options.overflowAt)) {
            losses_.emplace_back(start_ + tick, board_.model.reportsOverflows());
        }
        for (const auto tick : ticksOf(board_.options.gapAt)) {
            losses_.emplace_back(start_ + tick, false);
        }
        std::sort(losses_.begin(), losses_.end());
        datagramEnd_ = next_;
        board_.isReceiving = startError_ == 0;
        board_.noteStreaming();
        return 0;
    }

    void deactivate() override {
        board_.isReceiving = false;
        letGo();
    }

    // SoapyRemote hands out one datagram at a time, and leaves the time as it is when a read takes
    // the rest of one. So do the drivers that have no time stamps.
    int read(void *const *buffers, std::size_t count, int &flags, long long &timeNs,
             double timeout) {
        auto wanted = static_cast<long long>(std::min(count, board_.options.mostIo));
        const bool isRest = next_ < datagramEnd_;
        const long long restOfPacket = packet() - ((next_ - start_) % packet());
        const long long datagram =
            isRest ? datagramEnd_ - next_ : std::min(board_.options.datagram, restOfPacket);
        wanted = datagram > 0 ? std::min(wanted, datagram) : wanted;
        const bool hasMetadata = !board_.model.is(Driver::BladeRf) || setup_.channels.size() == 1;
        const bool isStamped = board_.model.hasClock() && hasMetadata && !isRest;
        int unusedFlags = 0;
        long long unusedTime = 0;
        const int result = isStamped ? take(buffers, wanted, flags, timeNs, timeout)
                                     : take(buffers, wanted, unusedFlags, unusedTime, timeout);
        if (result > 0) {
            datagramEnd_ = next_ - result + datagram;
        }
        return result;
    }

private:
    // A read that fails overwrites the time, as SoapyUHD's does.
    int take(void *const *buffers, long long wanted, int &flags, long long &timeNs,
             double timeout) {
        const double deadline = hostTime() + timeout;
        flags = 0;
        timeNs = 0;
        if (const auto error = board_.breakdown(deadline)) {
            return *error;
        }
        if (startError_ != 0) {
            return std::exchange(startError_, 0);
        }
        if (!board_.isReceiving) {
            sleepUntil(deadline);
            return SOAPY_SDR_TIMEOUT;
        }
        if (arrived() - next_ > capacity()) {
            // A driver either reports the loss and starts afresh, or silently loses old packets.
            if (board_.model.reportsOverflows()) {
                next_ = arrived();
                return SOAPY_SDR_OVERFLOW;
            }
            next_ = arrived() - (capacity() / packet() * packet());
        }
        return deliver(buffers, wanted, flags, timeNs, deadline);
    }

    [[nodiscard]] long long latency() const { return ticks(board_.options.latencySeconds); }

    // The end of the last whole packet that has reached the computer.
    [[nodiscard]] long long arrived() const {
        return start_ + (std::max(now() - latency() - start_, 0LL) / packet() * packet());
    }

    int deliver(void *const *buffers, long long wanted, int &flags, long long &timeNs,
                double deadline) {
        long long filled = 0;
        while (filled < wanted) {
            const long long loss =
                losses_.empty() ? std::numeric_limits<long long>::max() : losses_.front().first;
            if (loss <= next_) {
                // Only LimeSuite reads on across a gap.
                if (filled > 0 && !board_.model.isLime()) {
                    break;
                }
                const bool isReported = losses_.front().second;
                losses_.pop_front();
                next_ += board_.options.lose;
                if (isReported) {
                    return SOAPY_SDR_OVERFLOW;
                }
                continue;
            }
            // A stream that only keeps a LimeSDR's clock going is never read, and holds nothing.
            holdAt(next_ + capacity() + latency());
            const long long until = std::min({next_ + wanted - filled, next_ + PIECE, loss});
            if (arrived() < until) {
                const long long packets = (until - start_ + packet() - 1) / packet();
                const long long tick = start_ + (packets * packet()) + latency() + 1;
                sleepUntil(std::min(deadline, board_.hostTimeOf(tick, rate_)));
            }
            long long count = std::min(until, arrived()) - next_;
            if (count <= 0) {
                break;
            }
            const double time = board_.airTimeOf(next_, rate_);
            const auto [replacedAt, gains] = board_.rxGainsAt(time);
            count = std::llround(
                std::min(static_cast<double>(count), std::ceil((replacedAt - time) * rate_)));
            if (filled == 0) {
                flags = SOAPY_SDR_HAS_TIME;
                timeNs = board_.nanoseconds(next_, rate_);
            }
            render(buffers, static_cast<std::size_t>(filled), static_cast<std::size_t>(count),
                   gains);
            filled += count;
            next_ += count;
        }
        return filled > 0 ? static_cast<int>(filled) : SOAPY_SDR_TIMEOUT;
    }

    // Noise of unit power. Each part is the sum of four random bytes, which is Gaussian enough.
    Complex noise() {
        random_ ^= random_ << 13U;
        random_ ^= random_ >> 7U;
        random_ ^= random_ << 17U;
        const std::uint64_t pairs =
            (random_ & 0x00FF00FF00FF00FFU) + ((random_ >> 8U) & 0x00FF00FF00FF00FFU);
        const std::uint64_t fours = pairs + (pairs >> 16U);
        const auto part = [](std::uint64_t sum) {
            return static_cast<float>(static_cast<int>(sum & 0xFFFFU) - 510) / 209.0F;
        };
        return {part(fours), part(fours >> 32U)};
    }

    // Fills `heard_` with what reaches `channel` from tick `next_` on. Three taps stand in for the
    // droop of a CIC filter of four stages.
    void hear(const Ear &ear, std::size_t channel, std::size_t count) {
        const bool droops = board_.droops(rate_);
        heard_.assign(count + (droops ? 2 : 0), 0);
        propagation_.add(board_.air, ear, channel, next_ - (droops ? 1 : 0), heard_);
        for (std::size_t n = 0; droops && n < count; ++n) {
            heard_[n] = (heard_[n] + 4.0F * heard_[n + 1] + heard_[n + 2]) / 6.0F;
        }
    }

    // Writes `count` samples from tick `next_` on to each buffer, at `offset`.
    void render(void *const *buffers, std::size_t offset, std::size_t count, const Gains &gains) {
        Tuning tuning = board_.tuning(SOAPY_SDR_RX);
        for (std::size_t channel = 0; channel < MOST_CHANNELS; ++channel) {
            tuning.gainDb.at(channel) = board_.model.trueRxGain(gains.at(channel));
        }
        const double speed = board_.speed;
        const Ear ear = {board_.origin, rate_ * speed, tuning.frequencyHz * speed,
                         (tuning.frequencyHz + tuning.loOffsetHz) * speed, tuning.bandwidthHz};
        const double lo = tuning.loOffsetHz / rate_;
        const bool isCalibrated = board_.isCalibrated;
        const float dc = std::abs(lo) < 0.5 ? (isCalibrated ? 0.003F : 0.03F) : 0;
        const float image = isCalibrated ? 0 : 0.04F;
        const auto steps =
            static_cast<float>(1U << static_cast<unsigned>(board_.model.adcBits - 1));
        const auto convert = [steps](float part) {
            const float level = std::clamp(part * steps, -steps, steps - 1);
            return static_cast<float>(std::lrint(level)) / steps;
        };
        for (std::size_t index = 0; index < setup_.channels.size(); ++index) {
            const std::size_t channel = setup_.channels[index];
            hear(ear, channel, count);
            const auto gain =
                static_cast<float>(tuning.amplitude(channel) * amplitudeOf(-board_.options.lossDb));
            const auto hiss = static_cast<float>(
                std::hypot(amplitudeOf(INPUT_NOISE_DB + tuning.gainDb.at(channel)),
                           amplitudeOf(ADC_NOISE_DB)));
            Phasor oscillator(lo, next_);
            for (std::size_t n = 0; n < count; ++n) {
                const Complex signal = gain * (heard_[n] + image * std::conj(heard_[n]));
                const Complex sum = signal + hiss * noise() + dc * oscillator.next();
                const Complex sample(convert(sum.real()), convert(sum.imag()));
                if (setup_.isInteger) {
                    static_cast<Sample *>(buffers[index])[offset + n] = {
                        static_cast<std::int16_t>(sample.real() * 32768),
                        static_cast<std::int16_t>(sample.imag() * 32768)};
                } else {
                    static_cast<Complex *>(buffers[index])[offset + n] = sample;
                }
            }
        }
    }

    // Noise against full scale: before the gain, and after it.
    static constexpr double INPUT_NOISE_DB = -110;
    static constexpr double ADC_NOISE_DB = -76;
    // The most samples that are rendered at a time.
    static constexpr long long PIECE = 8192;

    // The stream's first tick, and the next to be read.
    long long start_ = 0;
    long long next_ = 0;
    int startError_ = 0;
    // The tick after the datagram that is being read.
    long long datagramEnd_ = 0;
    // Where samples are to go missing, and whether that is reported.
    std::deque<std::pair<long long, bool>> losses_;
    Propagation propagation_;
    std::vector<Complex> heard_;
    std::uint64_t random_ = 0x9E3779B97F4A7C15U + static_cast<std::uint64_t>(board_.air.seat());
};

} // namespace echovirtual

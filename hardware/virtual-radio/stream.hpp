// What the streams of both directions have in common.
#pragma once

#include "board.hpp"

#include <SoapySDR/Formats.hpp>

#include <deque>
#include <vector>

namespace echovirtual {

// How a stream was set up.
struct Setup {
    int direction;
    std::vector<std::size_t> channels;
    // Samples are 16-bit integers, not floats.
    bool isInteger;
    SoapySDR::Kwargs args;
};

class Stream {
public:
    Stream(Board &board, Setup setup)
        : board_(board), setup_(std::move(setup)),
          bufferLength_(Arguments(setup_.args).number("bufferLength", 0, 1e9).value_or(0)) {}
    virtual ~Stream() { letGo(); }
    Stream(const Stream &) = delete;
    Stream(Stream &&) = delete;
    Stream &operator=(const Stream &) = delete;
    Stream &operator=(Stream &&) = delete;

    // `timeNs` is when to start, if not at once.
    virtual int activate(std::optional<long long> timeNs) = 0;
    virtual void deactivate() = 0;

    [[nodiscard]] int direction() const { return setup_.direction; }

    [[nodiscard]] std::size_t mtu() const {
        return static_cast<std::size_t>(packet() * (board_.model.isLime() ? 4 : 1));
    }

protected:
    [[nodiscard]] long long packet() const {
        const auto sharing = board_.model.isLime() ? setup_.channels.size() : 1;
        return board_.model.packetSamples / static_cast<long long>(sharing);
    }

    // The samples that the driver and the radio can hold.
    [[nodiscard]] long long capacity() const {
        // An N210 has 1 MB for transmitting, and a large socket buffer for receiving.
        double samples = setup_.direction == SOAPY_SDR_TX ? 1 << 18 : 1 << 20;
        if (board_.model.isLime()) {
            samples = bufferLength_ > 0 ? std::max(bufferLength_, 4080.0) : 1 << 22;
        } else if (board_.model.clocking == Clocking::FollowsRate) {
            samples = board_.options.frames.at(setup_.direction) * static_cast<double>(packet());
        }
        return std::min(std::llround(samples) + ticks(board_.options.slackSeconds),
                        RING_SAMPLES / 2);
    }

    [[nodiscard]] long long ticks(double seconds) const { return std::llround(seconds * rate_); }
    [[nodiscard]] long long now() const { return board_.tickNow(rate_); }

    // On a patient device, keeps the air's time from passing `tick`.
    void holdAt(long long tick) const {
        if (board_.options.isPatient) {
            board_.air.hold(setup_.direction, board_.airTimeOf(tick, rate_));
        }
    }

    void letGo() const { board_.air.hold(setup_.direction, 0); }

    [[nodiscard]] std::deque<long long> ticksOf(const std::vector<double> &times) const {
        std::deque<long long> all;
        for (const double seconds : times) {
            all.push_back(ticks(seconds));
        }
        return all;
    }

    Board &board_;
    const Setup setup_;
    // As it was when streaming began.
    double rate_ = 1;

private:
    double bufferLength_;
};

} // namespace echovirtual

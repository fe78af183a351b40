// What the streams of both directions have in common.
#pragma once

#include "board.hpp"

#include <SoapySDR/Formats.hpp>

#include <cmath>
#include <deque>
#include <optional>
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
          bufferLength_(Arguments(setup_.args).number("bufferLength", 0, 1e9).value_or(0)),
          buffers_(Arguments(setup_.args).number("buffers", 2, 1e5)), packet_(packetSamples()) {}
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
        const long long own = packet() * (board_.model.isLime() ? 4 : 1);
        const long long datagram = board_.options.datagram;
        return static_cast<std::size_t>(datagram > 0 ? datagram : own);
    }

protected:
    // The USB transfers that libhackrf keeps under way.
    static constexpr double HACKRF_TRANSFERS = 4;

    [[nodiscard]] long long packet() const { return packet_; }

    // The samples that the driver and the radio can hold.
    [[nodiscard]] long long capacity() const {
        const bool isTx = setup_.direction == SOAPY_SDR_TX;
        const auto packets = [this](double count) { return count * static_cast<double>(packet_); };
        double samples = 0;
        switch (board_.model.driver) {
        case Driver::Uhd:
            // On Ethernet there is 1 MB for transmitting, and a large socket buffer for receiving.
            samples = isTx ? 1 << 18 : 1 << 20;
            if (board_.model.type == "b200") {
                samples = packets(board_.options.frames.at(setup_.direction));
            }
            break;
        case Driver::Lime:
            samples = bufferLength_ > 0 ? std::max(bufferLength_, 4080.0) : 1 << 22;
            break;
        case Driver::LimeNg:
            samples = 1 << 22;
            break;
        case Driver::HackRf:
        case Driver::RtlSdr:
            samples = packets(buffers_.value_or(15) + (isTx ? HACKRF_TRANSFERS : 0));
            break;
        case Driver::Pluto:
            samples = packets(4);
            break;
        case Driver::BladeRf:
            samples = packets(buffers_.value_or(32));
            break;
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
    // A Pluto receives in the least power of two that lasts a sixtieth of a second.
    [[nodiscard]] long long packetSamples() const {
        const Model &model = board_.model;
        if (model.is(Driver::Pluto) && setup_.direction == SOAPY_SDR_RX) {
            return std::llround(std::exp2(std::ceil(std::log2(board_.rate(SOAPY_SDR_RX) / 60))));
        }
        const auto sharing = model.isUhd() ? 1 : setup_.channels.size();
        return model.packetSamples / static_cast<long long>(sharing);
    }

    double bufferLength_;
    std::optional<double> buffers_;
    long long packet_;
};

} // namespace echovirtual

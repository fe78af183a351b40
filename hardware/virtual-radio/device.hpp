// The part of SoapySDR's interface that streams.
#pragma once

#include "receiver.hpp"
#include "timing.hpp"
#include "transmitter.hpp"

#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Logger.hpp>

#include <array>
#include <memory>
#include <stdexcept>

namespace echovirtual {

class Device : public Timing {
public:
    using Timing::Timing;

    Names getStreamFormats(int /*direction*/, size_t /*channel*/) const override {
        return {SOAPY_SDR_CF32, SOAPY_SDR_CS16};
    }

    std::string getNativeStreamFormat(int /*direction*/, size_t /*channel*/,
                                      double &fullScale) const override {
        fullScale = 32768;
        return SOAPY_SDR_CS16;
    }

    SoapySDR::Stream *setupStream(int direction, const std::string &format,
                                  const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &args) override {
        Setup setup{direction, channels.empty() ? std::vector<size_t>{0} : channels,
                    format == SOAPY_SDR_CS16, args};
        check(setup, format);
        board_.isTornDown = false;
        const size_t count = setup.channels.size();
        auto &stream = streams_.at(direction);
        if (direction == SOAPY_SDR_TX) {
            stream = std::make_unique<Transmitter>(board_, std::move(setup));
        } else {
            stream = std::make_unique<Receiver>(board_, std::move(setup));
        }
        board_.retune(direction, [&](Tuning &tuning) { tuning.streamed = count; });
        if (board_.options.reclockHz) {
            board_.setMasterClock(*board_.options.reclockHz);
        }
        if (const auto &other = streams_.at(1 - direction);
            other && board_.model.isLime() && isActive()) {
            SoapySDR::log(SOAPY_SDR_WARNING, "a new stream stops the one that is active");
            other->deactivate();
        }
        return reinterpret_cast<SoapySDR::Stream *>(stream.get());
    }

    // LimeSuiteNG frees the buffers of both directions. A call on the other stream would then
    // crash; here it fails.
    void closeStream(SoapySDR::Stream *handle) override {
        const int direction = own(handle).direction();
        deactivateStream(handle, 0, 0);
        board_.isTornDown = board_.model.is(Driver::LimeNg);
        streams_.at(direction).reset();
        board_.retune(direction, [](Tuning &tuning) { tuning.streamed = 0; });
    }

    size_t getStreamMTU(SoapySDR::Stream *handle) const override { return own(handle).mtu(); }

    // A LimeSDR starts its clock from zero with the first stream, and LimeSuite calibrates then.
    int activateStream(SoapySDR::Stream *handle, int flags, long long timeNs,
                       size_t numElems) override {
        if (numElems != 0) {
            return SOAPY_SDR_NOT_SUPPORTED;
        }
        if (board_.model.isLime() && !isActive()) {
            if (board_.tuning(SOAPY_SDR_TX).wantedRate + board_.tuning(SOAPY_SDR_RX).wantedRate ==
                0) {
                throw std::runtime_error("set the sample rate before activating a stream");
            }
            if (board_.model.is(Driver::Lime)) {
                sleepUntil(hostTime() + 0.1);
                if (!board_.options.calibrates) {
                    SoapySDR::log(SOAPY_SDR_ERROR, "calibration failed");
                }
            }
            setHardwareTime(0, "");
        }
        if (const auto &other = streams_.at(1 - own(handle).direction());
            other && !getFullDuplex(SOAPY_SDR_RX, 0)) {
            other->deactivate();
        }
        const bool isTimed = (flags & SOAPY_SDR_HAS_TIME) != 0;
        return own(handle).activate(isTimed ? std::optional(timeNs) : std::nullopt);
    }

    int deactivateStream(SoapySDR::Stream *handle, int /*flags*/, long long /*timeNs*/) override {
        const auto error = board_.breakdown(0);
        own(handle).deactivate();
        return error.value_or(0);
    }

    int readStream(SoapySDR::Stream *handle, void *const *buffs, size_t numElems, int &flags,
                   long long &timeNs, long timeoutUs) override {
        auto *stream = dynamic_cast<Receiver *>(&own(handle));
        return stream == nullptr ? SOAPY_SDR_NOT_SUPPORTED
                                 : stream->read(buffs, numElems, flags, timeNs, seconds(timeoutUs));
    }

    int writeStream(SoapySDR::Stream *handle, const void *const *buffs, size_t numElems, int &flags,
                    long long timeNs, long timeoutUs) override {
        auto *stream = dynamic_cast<Transmitter *>(&own(handle));
        return stream == nullptr ? SOAPY_SDR_NOT_SUPPORTED
                                 : stream->write(buffs, numElems, std::exchange(flags, 0), timeNs,
                                                 seconds(timeoutUs));
    }

    int readStreamStatus(SoapySDR::Stream *handle, size_t &chanMask, int &flags, long long &timeNs,
                         long timeoutUs) override {
        auto *stream = dynamic_cast<Transmitter *>(&own(handle));
        chanMask = 1;
        return stream == nullptr ? SOAPY_SDR_NOT_SUPPORTED
                                 : stream->status(flags, timeNs, seconds(timeoutUs));
    }

protected:
    void retuned() override {
        if (const auto *stream = dynamic_cast<Transmitter *>(streams_[SOAPY_SDR_TX].get())) {
            stream->publish();
        }
    }

private:
    static Stream &own(SoapySDR::Stream *handle) { return *reinterpret_cast<Stream *>(handle); }
    static double seconds(long microseconds) { return 1e-6 * static_cast<double>(microseconds); }
    [[nodiscard]] bool isActive() const { return board_.isReceiving || board_.isTransmitting; }

    void check(const Setup &setup, const std::string &format) const {
        if (format != SOAPY_SDR_CF32 && format != SOAPY_SDR_CS16) {
            throw std::invalid_argument("the formats are CF32 and CS16, not " + format);
        }
        std::set<size_t> distinct;
        for (const auto channel : setup.channels) {
            distinct.insert(checked(channel));
        }
        if (getNumChannels(setup.direction) == 0) {
            throw std::runtime_error("this radio only receives");
        }
        if (streams_.at(setup.direction) || distinct.size() < setup.channels.size()) {
            throw std::runtime_error("the channel is already in use");
        }
        const size_t opposite = board_.tuning(1 - setup.direction).streamed;
        if (board_.model.type == "b200" && opposite != 0 && opposite != distinct.size()) {
            throw std::runtime_error("two channels one way and one the other are not possible");
        }
    }

    // Indexed by direction.
    std::array<std::unique_ptr<Stream>, 2> streams_;
};

} // namespace echovirtual

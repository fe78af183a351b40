// From the transmitters on the air to one receiver's samples.
//
// The band that a transmitter and the receiver both pass is moved to zero, filtered and resampled
// at the receiver's ticks, and moved to where the receiver sees it.
#pragma once

#include "air.hpp"
#include "board.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <cstring>
#include <vector>

namespace echovirtual {

using Complex = std::complex<float>;

constexpr double TAU = 6.283185307179586;

// The product without the library's slow care for infinities.
template <typename T> std::complex<T> times(std::complex<T> a, std::complex<T> b) {
    return {(a.real() * b.real()) - (a.imag() * b.imag()),
            (a.real() * b.imag()) + (a.imag() * b.real())};
}

// exp(j·2π·cycles·n), for n from `start` on.
class Phasor {
public:
    Phasor(double cycles, long long start)
        : value_(std::polar(1.0, TAU * std::fmod(cycles * static_cast<double>(start), 1.0))),
          step_(std::polar(1.0, TAU * cycles)) {}

    Complex next() {
        const Complex now(value_);
        value_ = times(value_, step_);
        return now;
    }

private:
    std::complex<double> value_;
    std::complex<double> step_;
};

// A low-pass filter at every fraction of a sample, flat over 80 % of its width.
class Interpolator {
public:
    // `width` is the share of the input's rate that passes.
    void design(double width) {
        if (std::abs(width - width_) < 1e-3 * width) {
            return;
        }
        width_ = width;
        taps_ = 8 * static_cast<std::size_t>(std::ceil(3.9 / width));
        kernels_.resize((PHASES + 1) * 2 * taps_);
        const double half = static_cast<double>(taps_) / 2;
        for (std::size_t index = 0; index < kernels_.size(); ++index) {
            const std::size_t phase = index / (2 * taps_);
            const std::size_t tap = index / 2 % taps_;
            const double t =
                static_cast<double>(tap) - (half - 1) - (static_cast<double>(phase) / PHASES);
            const double angle = TAU / 2 * 0.96 * width * t;
            const double along = TAU / 2 * t / half;
            const double blackman = 0.42 + (0.5 * std::cos(along)) + (0.08 * std::cos(2 * along));
            const double sinc = angle == 0 ? 1 : std::sin(angle) / angle;
            kernels_[index] = static_cast<float>(0.96 * width * sinc * blackman);
        }
    }

    [[nodiscard]] long long taps() const { return static_cast<long long>(taps_); }

    // The value at `position` + taps/2 - 1 in `parts`, which holds I and Q in turn.
    [[nodiscard]] Complex at(const std::vector<float> &parts, double position) const {
        const auto whole = static_cast<std::size_t>(position);
        const auto halfSteps = (position - static_cast<double>(whole)) * 2 * PHASES;
        const float *kernel = &kernels_[(static_cast<std::size_t>(halfSteps) + 1) / 2 * 2 * taps_];
        const float *window = &parts[2 * whole];
        using Four = float __attribute__((vector_size(16)));
        const auto load = [](const float *from) {
            Four values;
            std::memcpy(&values, from, sizeof values);
            return values;
        };
        std::array<Four, 4> sums{};
        for (std::size_t start = 0; start < 2 * taps_; start += 16) {
            for (std::size_t lane = 0; lane < 4; ++lane) {
                const std::size_t index = start + (4 * lane);
                sums[lane] += load(kernel + index) * load(window + index);
            }
        }
        const Four sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
        return {sum[0] + sum[2], sum[1] + sum[3]};
    }

private:
    static constexpr std::size_t PHASES = 1024;
    double width_ = 0;
    std::size_t taps_ = 0;
    // Each coefficient is held twice, once for I and once for Q.
    std::vector<float> kernels_;
};

// A receiver's true rate and frequencies.
struct Ear {
    double origin;
    double rate;
    double centreHz;
    double loHz;
    double bandwidthHz;
};

class Propagation {
public:
    // Adds to `out` what reaches `channel` from tick `first` on.
    void add(const Air &air, const Ear &ear, std::size_t channel, long long first,
             std::vector<Complex> &out) {
        for (std::size_t index = 0; index < SLOTS; ++index) {
            const Slot &slot = air.slot(index);
            const long long horizon = slot.horizon;
            const double rate = slot.rate;
            const double centre = slot.centreHz;
            if (horizon <= slot.first) {
                continue;
            }
            const auto edge = [&](double side) {
                // An analog filter's skirts pass a little more than its nominal width.
                const std::array edges = {(side * centre) + (rate / 2),
                                          (side * slot.loHz) + (0.6 * slot.bandwidthHz),
                                          (side * ear.centreHz) + (ear.rate / 2),
                                          (side * ear.loHz) + (0.6 * ear.bandwidthHz)};
                return side * *std::min_element(edges.begin(), edges.end());
            };
            const double width = edge(1) - edge(-1);
            const double middle = edge(-1) + (width / 2);
            const double step = rate / ear.rate;
            const double position =
                ((ear.origin - slot.origin) * rate) + (static_cast<double>(first) * step);
            if (!(width > rate / NARROWEST) || std::abs(position) > 1e17) {
                continue;
            }
            Interpolator &filter = filters_.at(index);
            filter.design(width / rate);
            const auto whole = static_cast<long long>(std::floor(position));
            const long long from = whole - (filter.taps() / 2) + 1;
            const auto span = static_cast<long long>(static_cast<double>(out.size()) * step);
            const long long to = from + span + filter.taps() + 2;
            if (to <= slot.first || (from >= horizon && !slot.holds)) {
                continue;
            }
            gather(air, index, channel, {from, to, horizon}, (centre - middle) / rate);
            Phasor shift((middle - ear.centreHz) / ear.rate, first);
            double place = position - static_cast<double>(whole);
            for (auto &sample : out) {
                sample += times(filter.at(parts_, place), shift.next());
                place += step;
            }
        }
    }

private:
    // A receiver hears nothing of a transmitter whose rate is this many times their common band.
    static constexpr double NARROWEST = 64;
    // The oscillator's leakage, against full scale.
    static constexpr float LEAKAGE = 0.005F;

    struct Ticks {
        long long from;
        long long to;
        long long horizon;
    };

    // Fills `parts_` with a transmitter's channels as they add up at `channel`, shifted by
    // `cycles`.
    void gather(const Air &air, std::size_t index, std::size_t channel, Ticks ticks,
                double cycles) {
        const Slot &slot = air.slot(index);
        const long long oldest = std::max<long long>(slot.first, ticks.horizon - RING_SAMPLES);
        const long long end = slot.holds ? ticks.to : std::min(ticks.to, ticks.horizon);
        const long long start = std::max(ticks.from, oldest);
        const double lo = (slot.loHz - slot.centreHz) / slot.rate;
        const float leakage = std::abs(lo) < 0.5 ? LEAKAGE * 32768 : 0;
        parts_.assign(2 * static_cast<std::size_t>(ticks.to - ticks.from), 0);
        for (std::size_t source = 0; source < MOST_CHANNELS; ++source) {
            const auto amplitude = static_cast<float>(slot.amplitude.at(source) / 32768);
            const Complex gain = amplitude * (source == channel ? Complex(1) : Complex(0, 0.5F));
            const Ring &ring = air.ring(index, source);
            Phasor shift(cycles, start);
            Phasor leak(lo, start);
            for (long long tick = start; tick < end && amplitude > 0; ++tick) {
                const Sample sent = ring[ringIndex(std::min(tick, ticks.horizon - 1))];
                const Complex whole = Complex(sent.re, sent.im) + leakage * leak.next();
                const Complex value = times(whole, times(gain, shift.next()));
                const auto place = 2 * static_cast<std::size_t>(tick - ticks.from);
                parts_[place] += value.real();
                parts_[place + 1] += value.imag();
            }
        }
    }

    std::array<Interpolator, SLOTS> filters_;
    std::vector<float> parts_;
};

} // namespace echovirtual

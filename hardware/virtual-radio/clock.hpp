// The time on an air. It keeps the host's pace, but stands still for a patient stream that is late.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <thread>

namespace echovirtual {

// Seconds on a clock that all processes share.
inline double hostTime() {
    const auto since = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration<double>(since).count();
}

// A wait lasts at least 0.2 ms, so that a real-time thread does not spin while the air stands
// still.
inline void sleepUntil(double time) {
    if (const double wait = time - hostTime(); wait > 0) {
        std::this_thread::sleep_for(std::chrono::duration<double>(std::max(wait, 2e-4)));
    }
}

// It lies in the air's file, which starts as zeros.
class Clock {
public:
    // Two for each patient device.
    static constexpr std::size_t HOLDS = 32;

    // `isThere` says whether the device that set a hold still exists.
    template <typename IsThere> double now(const IsThere &isThere) {
        const double host = hostTime();
        const double unheld = host - paused_;
        double time = unheld;
        for (std::size_t index = 0; index < HOLDS; ++index) {
            const double hold = holds_.at(index);
            time = hold > 0 && hold < time && isThere(index) ? hold : time;
        }
        time = raise(latest_, time);
        if (time < unheld) {
            raise(paused_, host - time);
        }
        return time;
    }

    // Keeps the clock from passing `time`. Zero lets it go.
    void hold(std::size_t index, double time) { holds_.at(index) = time; }

private:
    static double raise(std::atomic<double> &value, double least) {
        double seen = value;
        while (seen < least && !value.compare_exchange_weak(seen, least)) {
        }
        return std::max(seen, least);
    }

    // How long it has stood still in all, and the latest time that it has shown.
    std::atomic<double> paused_;
    std::atomic<double> latest_;
    std::array<std::atomic<double>, HOLDS> holds_;
};

} // namespace echovirtual

// The air: a mapped file in which transmitters leave samples for receivers in any process.
//
// A transmitter's samples lie in a ring, at the tick of its own clock at which they are sent. It
// writes ahead of that clock and receivers read behind it, so neither waits for the other, and no
// thread runs in between. File locks mark who is there, and vanish with a process that is killed.
#pragma once

#include "clock.hpp"
#include "model.hpp"

#include <SoapySDR/Logger.hpp>

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <cstdint>
#include <filesystem>
#include <limits>
#include <stdexcept>
#include <string>
#include <system_error>
#include <vector>

namespace echovirtual {

constexpr long long RING_SAMPLES = 1 << 23;
constexpr std::size_t SLOTS = 8;

struct Sample {
    std::int16_t re;
    std::int16_t im;
};

using Ring = std::array<Sample, RING_SAMPLES>;

inline std::size_t ringIndex(long long tick) {
    return static_cast<std::size_t>(tick & (RING_SAMPLES - 1));
}

// What one transmitter is sending. Frequencies and the rate are true ones.
struct Slot {
    // Ticks from `first` up to `horizon` are in the rings.
    std::atomic<long long> first;
    std::atomic<long long> horizon;
    // Its converter repeats the last sample beyond the horizon.
    std::atomic<bool> holds;
    // The air's time at tick zero, and when the slot was last taken.
    std::atomic<double> origin;
    std::atomic<double> claimedAt;
    std::atomic<double> rate;
    std::atomic<double> centreHz;
    std::atomic<double> loHz;
    std::atomic<double> bandwidthHz;
    // Zero for a channel that is not in use.
    std::array<std::atomic<double>, MOST_CHANNELS> amplitude;
};

class Air {
public:
    explicit Air(const std::string &name) : path_(pathFor(name)) {
        removeDeserted();
        join();
        void *mapped = MAP_FAILED;
        if (ftruncate(file_, sizeof(Memory)) == 0) {
            reserve(0, offsetof(Memory, rings));
            mapped = mmap(nullptr, sizeof(Memory), PROT_READ | PROT_WRITE, MAP_SHARED, file_, 0);
        }
        if (mapped == MAP_FAILED) {
            fail(errno);
        }
        memory_ = static_cast<Memory *>(mapped);
        while (!lock(file_, F_OFD_SETLK, F_WRLCK, SEAT_LOCKS + seat_) && seat_ < 1000) {
            ++seat_;
        }
        hold(SOAPY_SDR_TX, 0);
        hold(SOAPY_SDR_RX, 0);
    }

    ~Air() {
        munmap(memory_, sizeof(Memory));
        close(file_);
        try {
            removeDeserted();
        } catch (const std::exception &error) {
            SoapySDR::log(SOAPY_SDR_WARNING, error.what());
        }
    }

    Air(const Air &) = delete;
    Air(Air &&) = delete;
    Air &operator=(const Air &) = delete;
    Air &operator=(Air &&) = delete;

    // A number that no other device on this air has, from zero.
    [[nodiscard]] long seat() const { return seat_; }
    [[nodiscard]] Slot &slot(std::size_t index) const { return memory_->slots.at(index); }
    [[nodiscard]] Ring &ring(std::size_t index, std::size_t channel) const {
        return memory_->rings.at(index).at(channel);
    }

    [[nodiscard]] double time() const {
        return memory_->clock.now([this](std::size_t index) {
            const auto seat = static_cast<long>(index / 2);
            return seat == seat_ || isLocked(SEAT_LOCKS + seat);
        });
    }

    // Keeps the air's time from passing `time`, for this device's stream. Zero lets it go.
    void hold(int direction, double time) const {
        const auto index = static_cast<std::size_t>((2 * seat_) + direction);
        if (index < Clock::HOLDS) {
            memory_->clock.hold(index, time);
        }
    }

    // Takes the free slot that was used longest ago, since a receiver may lag behind the others.
    std::size_t claim(const std::vector<std::size_t> &channels) {
        std::array<std::pair<double, std::size_t>, SLOTS> order;
        for (std::size_t index = 0; index < SLOTS; ++index) {
            order.at(index) = {slot(index).claimedAt, index};
        }
        std::sort(order.begin(), order.end());
        for (const auto &[claimedAt, index] : order) {
            if (!lock(file_, F_OFD_SETLK, F_WRLCK, SLOT_LOCKS + static_cast<long>(index))) {
                continue;
            }
            slot(index).horizon = std::numeric_limits<long long>::min();
            slot(index).claimedAt = hostTime();
            for (const auto channel : channels) {
                const auto rings = (index * MOST_CHANNELS) + channel;
                reserve(offsetof(Memory, rings) + (rings * sizeof(Ring)), sizeof(Ring));
            }
            return index;
        }
        throw std::runtime_error("this air already has 8 transmitters; use another");
    }

    void release(std::size_t index) const {
        lock(file_, F_OFD_SETLK, F_UNLCK, SLOT_LOCKS + static_cast<long>(index));
    }

private:
    struct Memory {
        Clock clock;
        std::array<Slot, SLOTS> slots;
        std::array<std::array<Ring, MOST_CHANNELS>, SLOTS> rings;
    };

    // The bytes of the file that are locked.
    static constexpr long PRESENCE_LOCK = 0;
    static constexpr long SLOT_LOCKS = 1;
    static constexpr long SEAT_LOCKS = SLOT_LOCKS + SLOTS;

    // How the paths of this user's airs begin. A container's /dev/shm is often too small.
    static std::filesystem::path prefix() {
        struct statvfs shm{};
        const bool fits =
            statvfs("/dev/shm", &shm) == 0 && shm.f_blocks * shm.f_frsize > sizeof(Memory);
        return std::filesystem::path(fits ? "/dev/shm" : "/tmp") /
               ("echovirtual2-" + std::to_string(getuid()) + "-");
    }

    // Removes the airs that no device is on. One whose devices were all killed is left behind.
    static void removeDeserted() {
        const std::filesystem::path start = prefix();
        std::error_code ignored;
        for (const auto &entry :
             std::filesystem::directory_iterator(start.parent_path(), ignored)) {
            if (entry.path().string().rfind(start.string(), 0) != 0) {
                continue;
            }
            const int file = open(entry.path().c_str(), O_RDWR | O_CLOEXEC | O_NOFOLLOW);
            if (file < 0) {
                continue;
            }
            if (lock(file, F_OFD_SETLK, F_WRLCK, PRESENCE_LOCK) && isLinked(file)) {
                unlink(entry.path().c_str());
            }
            close(file);
        }
    }

    static std::string pathFor(const std::string &name) {
        std::string path = prefix();
        for (const unsigned char letter : name) {
            const bool isPlain = std::isalnum(letter) != 0 || letter == '-' || letter == '_';
            path +=
                isPlain ? std::string(1, static_cast<char>(letter)) : "%" + std::to_string(letter);
        }
        return path.substr(0, 240);
    }

    static bool lock(int file, int command, short type, long byte) {
        struct flock range{};
        range.l_type = type;
        range.l_start = byte;
        range.l_len = 1;
        return fcntl(file, command, &range) == 0;
    }

    // Whether another device has locked `byte`.
    [[nodiscard]] bool isLocked(long byte) const {
        struct flock range{};
        range.l_type = F_WRLCK;
        range.l_start = byte;
        range.l_len = 1;
        return fcntl(file_, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
    }

    static bool isLinked(int file) {
        struct stat status{};
        return fstat(file, &status) == 0 && status.st_nlink > 0;
    }

    // Opens the file, again if another device removes it just then.
    void join() {
        for (;;) {
            file_ = open(path_.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
            struct stat status{};
            if (file_ < 0 || fstat(file_, &status) != 0) {
                fail(errno);
            }
            if (status.st_uid != geteuid()) {
                fail(EACCES);
            }
            if (!lock(file_, F_OFD_SETLKW, F_RDLCK, PRESENCE_LOCK)) {
                fail(errno);
            }
            if (isLinked(file_)) {
                return;
            }
            close(file_);
        }
    }

    // Without this, a full file system would be a bus error.
    void reserve(std::size_t offset, std::size_t bytes) const {
        const int error =
            posix_fallocate(file_, static_cast<off_t>(offset), static_cast<off_t>(bytes));
        if (error != 0) {
            throw std::system_error(error, std::generic_category(), "no room for " + path_);
        }
    }

    [[noreturn]] void fail(int error) const {
        close(file_);
        throw std::system_error(error, std::generic_category(), "cannot use " + path_);
    }

    std::string path_;
    int file_ = -1;
    Memory *memory_ = nullptr;
    long seat_ = 0;
};

} // namespace echovirtual

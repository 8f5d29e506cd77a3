// Phase shifters and a combiner in front of one channel, set over UDP or by a USRP's pins.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cmath>
#include <cstring>
#include <deque>
#include <fstream>
#include <mutex>
#include <random>
#include <stdexcept>
#include <vector>

#include "settings.hpp"

class Shifters {
  public:
    // Null unless there are any.
    static Shifters* get() {
        static Shifters* const shifters = setting("ELEMENTS", 0) ? new Shifters : nullptr;
        return shifters;
    }

    // Sample 0 is taken at `time`.
    void start(Clock::time_point time, double rateHz) {
        const std::lock_guard lock(mutex_);
        began_ = time;
        rateHz_ = rateHz;
    }

    void setPins(Clock::time_point time, uint32_t word) {
        std::vector<double> phasesDeg;
        word >>= firstPin_;
        for (size_t element = 0; element < phasesDeg_.size(); element++, word >>= bits_) {
            phasesDeg.push_back(360.0 * (word % (1u << bits_)) / (1u << bits_));
        }
        const std::lock_guard lock(mutex_);
        pass(time, std::move(phasesDeg));
    }

    // Takes what has been sent so far. The kernel's timestamps say when, however late this is.
    void listen() {
        char text[8192], control[CMSG_SPACE(sizeof(timespec))];
        iovec part{text, sizeof text - 1};
        const std::lock_guard lock(mutex_);
        for (;;) {
            msghdr header{nullptr, 0, &part, 1, control, sizeof control, 0};
            const ssize_t size = recvmsg(socket_, &header, MSG_DONTWAIT);
            if (size <= 0) return;
            text[size] = 0;
            timespec stamp;
            std::memcpy(&stamp, CMSG_DATA(CMSG_FIRSTHDR(&header)), sizeof stamp);
            const auto arrival =
                std::chrono::seconds(stamp.tv_sec) + std::chrono::nanoseconds(stamp.tv_nsec);
            std::vector<double> phasesDeg(phasesDeg_.size());
            char* list = std::strchr(std::strstr(text, "\"probe_phase_deg\""), '[');
            for (double& phaseDeg : phasesDeg) phaseDeg = std::strtod(list + 1, &list);
            pass(Clock::time_point(arrival - wallClockLead_), std::move(phasesDeg));
        }
    }

    // Applies the changes up to `sample`, and gives the sample of the next.
    int64_t advanceTo(int64_t sample) {
        const std::lock_guard lock(mutex_);
        for (; !coming_.empty(); coming_.pop_front()) {
            const int64_t due = std::ceil(secondsIn(coming_.front().first - began_) * rateHz_);
            if (due > sample) return due;
            phasesDeg_ = std::move(coming_.front().second);
            if (!log_.is_open()) continue;
            log_ << due;
            for (const double phaseDeg : phasesDeg_) log_ << ' ' << phaseDeg;
            log_ << std::endl;
        }
        return INT64_MAX;
    }

    const std::vector<double>& phasesDeg() const { return phasesDeg_; }

  private:
    Shifters() {
        if (setting("LOG", 0)) log_.open("shifters.log");
        const int on = 1, bytes = 1 << 24;
        setsockopt(socket_, SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof on);
        setsockopt(socket_, SOL_SOCKET, SO_RCVBUF, &bytes, sizeof bytes);
        const sockaddr_in address{AF_INET, htons(5005), {htonl(INADDR_LOOPBACK)}, {}};
        if (bind(socket_, reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
            throw std::runtime_error("the shifters' port is in use");
        }
    }

    // From the reading that was held up least.
    static Clock::duration wallClockLead() {
        Clock::duration lead = Clock::duration::min();
        for (int reading = 0; reading < 16; reading++) {
            const auto wall = std::chrono::system_clock::now().time_since_epoch();
            lead = std::max(lead, wall - Clock::now().time_since_epoch());
        }
        return lead;
    }

    // Through the link, which keeps the order.
    void pass(Clock::time_point sent, std::vector<double> phasesDeg) {
        const bool isFaulty = sent - began_ >= faultAfter_;
        if (isFaulty && freezes_) return;
        served_ = std::max(sent, served_) + service_;
        const double delayS = delayS_ + isFaulty * stepS_ + jitterS_ * share_(random_);
        coming_.emplace_back(served_ + seconds(delayS), std::move(phasesDeg));
    }

    const int socket_ = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    const Clock::duration wallClockLead_ = wallClockLead();
    const int bits_ = setting("BITS", 3), firstPin_ = setting("FIRST_PIN", 0);
    const double delayS_ = setting("DELAY_S", 0), jitterS_ = setting("JITTER_S", 0);
    const double stepS_ = setting("DELAY_STEP_S", 0);
    const bool freezes_ = setting("FREEZE", 0);
    const Clock::duration service_ = seconds(setting("SERVICE_S", 0));
    const Clock::duration faultAfter_ = seconds(setting("FAULT_S", 1));
    std::mutex mutex_;
    Clock::time_point began_ = Clock::now() + std::chrono::hours(1), served_;
    double rateHz_ = 1;
    std::minstd_rand random_;
    std::uniform_real_distribution<double> share_;
    std::deque<std::pair<Clock::time_point, std::vector<double>>> coming_;
    std::vector<double> phasesDeg_ = std::vector<double>(setting("ELEMENTS", 0));
    std::ofstream log_;
};

// Phase shifters that take their settings from JSON objects on a loopback UDP port.
#pragma once

#include <atomic>
#include <deque>
#include <mutex>
#include <thread>

#include "options.hpp"

class Shifters {
  public:
    explicit Shifters(const Options& options);
    ~Shifters();

    // Replaces `turns` with exp(j phase) for each element, if a setting has taken effect by `time`.
    // Returns when the next known setting will.
    Clock::time_point advanceTo(Clock::time_point time, std::vector<Sample>& turns);

  private:
    struct Setting {
        Clock::time_point effective;
        std::vector<Sample> turns;
    };

    void listen();

    const Options& options_;
    int socket_;
    std::atomic<bool> isClosing_{false};
    std::mutex mutex_;
    std::deque<Setting> pending_;
    std::thread listener_;
};

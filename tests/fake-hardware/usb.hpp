// A USB radio's stream of transfers, with the faults that README.md lists.
#pragma once

#include <atomic>
#include <thread>

#include "air.hpp"
#include "stall.hpp"

// Hands `deliver` each transfer of `samples` when it is due, until `isRunning` is cleared.
template <typename Part, typename Deliver>
void streamTransfers(int device, double rateHz, int64_t samples, float zero,
                     const std::atomic<bool>& isRunning, Deliver deliver) {
    const Clock::time_point began = Clock::now();
    ignoreStalls();
    const bool isFaulty = device == setting("FAULTY", 1);
    const auto fault = [&](const char* name) { return isFaulty ? int64_t(setting(name, 0)) : 0; };
    const int64_t faultAt = setting("FAULT_S", 1) * rateHz / samples;
    const int64_t bunch = fault("BUNCH");

    Antenna<Part> antenna(device, rateHz, zero, 127);
    Shifters* const shifters = Shifters::get();
    if (shifters) shifters->start(began - seconds(2731 * device / rateHz), rateHz);
    std::vector<Part> transfer(2 * samples), earlier;
    int64_t position = 2731 * device, elapsed = 0;
    for (int64_t index = 0; isRunning; index++) {
        if (index == faultAt) {
            position += fault("LOSE") + fault("SKIP");
            elapsed += fault("LOSE");
        }
        // What the shifters held is known only afterwards.
        if (shifters) std::this_thread::sleep_until(began + seconds((elapsed + samples) / rateHz));
        antenna.receive(position, samples, transfer.data());
        if (index == faultAt - 3) earlier = transfer;
        if (index == faultAt && fault("REPEAT")) transfer = earlier;
        position += samples;
        elapsed += samples;

        const int64_t intoBunch = index - faultAt;
        const int64_t heldBack = intoBunch >= 0 && intoBunch < bunch ? bunch - 1 - intoBunch : 0;
        std::this_thread::sleep_until(began + seconds((elapsed + heldBack * samples) / rateHz));
        deliver(transfer.data());
        if (index == faultAt && fault("STALL_MS")) {
            // By then the reader is in the middle of this transfer, which is the worst place.
            std::this_thread::sleep_for(std::chrono::microseconds(50));
            stallProgram(fault("STALL_MS"));
        }
    }
}

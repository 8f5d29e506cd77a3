// Time, and the settings that README.md lists.
#pragma once

#include <chrono>
#include <cstdlib>
#include <string>

using Clock = std::chrono::steady_clock;

inline Clock::duration seconds(double count) {
    return std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(count));
}

inline double secondsIn(Clock::duration time) {
    return std::chrono::duration<double>(time).count();
}

// The number in the environment variable FAKE_`name`.
inline double setting(const std::string& name, double otherwise) {
    const char* text = std::getenv(("FAKE_" + name).c_str());
    return text ? std::atof(text) : otherwise;
}

// The device arguments, read once. README.md describes them.
#pragma once

#include <SoapySDR/Types.hpp>
#include <chrono>
#include <complex>
#include <cstdint>
#include <string>
#include <vector>

using Sample = std::complex<float>;
using Clock = std::chrono::steady_clock;

inline Clock::duration seconds(double count) {
    return std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(count));
}

inline double secondsSince(Clock::time_point then) {
    return std::chrono::duration<double>(Clock::now() - then).count();
}

constexpr double kTurn = 6.283185307179586;
constexpr double kDegree = kTurn / 360;

enum class Model { Usrp, Hackrf, Analog };
enum class Pilot { ZadoffChu, Tone, Noise, None, File, Count };
enum class Timestamps { EachRead, EachPacket, Constant, None };

struct Options {
    // Throws on an unknown key or an unreadable value, so that a test cannot misspell a fault.
    explicit Options(const SoapySDR::Kwargs& args);

    // The device.
    Model model;
    int64_t serial, channels, elements, start, packet, seed, port;
    double bufferS, masterClockHz, frequencyStepHz, ppm, delayS, dc;
    std::vector<double> phasesDeg, gainsDb, elementPhasesDeg;
    Timestamps timestamps;
    bool shortReads, minimal, timedStart, reversed;
    std::string txFile;

    // The scene.
    Pilot pilot;
    int64_t length, root, period, hold, swingPeriod;
    double snrDb, level, spacing, angle0Deg, swingDeg, offsetHz;
    std::string file;

    // The faults.
    int64_t overflowAt, overflowSize, silentAt, vanishAt, underflowAt, lateStarts, boards;
    int64_t dead, weak, noPilot, clip, deadElement, stuckShifter;
    int overflowCode;
    bool busy, noReference, noPps, stuck;
};

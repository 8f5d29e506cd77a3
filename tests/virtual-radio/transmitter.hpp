// The transmitter in the scene: what it sends, and where it stands.
#pragma once

#include <fstream>

#include "options.hpp"

class Transmitter {
  public:
    explicit Transmitter(const Options& options);

    // The waveform from scene sample `first` on, of unit power and without the carrier offset.
    void send(int64_t first, size_t count, Sample* out);

    double sineOfAngle(int64_t index) const;

  private:
    void playFile(int64_t first, size_t count, Sample* out);

    const Options& options_;
    std::vector<Sample> onePeriod_;
    std::ifstream file_;
    // The scene sample at which the file began, as far as its writer has kept up.
    int64_t fileOrigin_ = 0;
    int64_t fileCursor_ = 0;
};

// A well-mixed function of its argument (SplitMix64's finaliser).
inline uint64_t scramble(uint64_t value) {
    value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9;
    value = (value ^ (value >> 27)) * 0x94d049bb133111eb;
    return value ^ (value >> 31);
}

// The longest run that `gaussianRun` gives.
constexpr size_t kRunLength = 32;

// A run of CN(0, 1) samples chosen by `key`. Runs come from a table, as drawing each is too slow.
const Sample* gaussianRun(uint64_t key);

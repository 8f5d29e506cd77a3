// The antennas, shifters and RF chains between the transmitter and the converters.
#pragma once

#include <memory>

#include "shifters.hpp"
#include "transmitter.hpp"

// What the user has set, as far as the samples depend on it.
struct FrontEnd {
    double rateHz = 1e6;
    double frequencyHz = 1e9;
    // A channel that was tuned alone, or left on automatic gain, is out of step with the others.
    std::vector<bool> isCoherent;
};

class Array {
  public:
    explicit Array(const Options& options);

    // Writes `count` samples of each of `channels`, from sample `first` of a stream that began
    // at `began`. The samples are not yet clipped or rounded.
    void receive(const FrontEnd& frontEnd, const std::vector<size_t>& channels,
                 Clock::time_point began, int64_t first, size_t count, Sample* const* out);

  private:
    void illuminate(const FrontEnd& frontEnd, int64_t first, size_t count);
    void receiveChain(size_t channel, bool isCoherent, size_t count, Sample* out);

    const Options& options_;
    Transmitter transmitter_;
    std::unique_ptr<Shifters> shifters_;
    std::vector<Sample> shifterTurns_;
    float pilotAmplitude_, noiseAmplitude_;
    // Each chain's fixed gain and phase.
    std::vector<Sample> chainErrors_, elementErrors_;
    uint64_t noiseKey_;

    // For the run of samples in hand: the wave at element 0, and each element's share of it.
    Sample wave_[kRunLength];
    std::vector<Sample> steering_;
};

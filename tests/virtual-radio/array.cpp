#include "array.hpp"

#include <algorithm>
#include <cmath>

namespace {

double entryOrZero(const std::vector<double>& list, size_t index) {
    return index < list.size() ? list[index] : 0;
}

// A test pattern that 16 bits carry unharmed: the scene's sample index, and the channel's number.
Sample countPattern(int64_t index, int64_t number) {
    return Sample(index % 16384, index / 16384 % 512 * 32 + number % 32) / 32768.0f;
}

}  // namespace

Array::Array(const Options& options)
    : options_(options),
      transmitter_(options),
      shifterTurns_(options.elements, 1),
      noiseKey_(scramble(options.seed * 1000 + options.serial + 1)),
      steering_(options.elements) {
    if (options.model == Model::Analog) shifters_ = std::make_unique<Shifters>(options);

    // The matched filter gains `length`. Pilot and noise share `level`, so no SNR clips.
    const double sampleSnr = std::pow(10, options.snrDb / 10) / options.length;
    pilotAmplitude_ = options.level * std::sqrt(sampleSnr / (1 + sampleSnr));
    noiseAmplitude_ = options.level * std::sqrt(1 / (1 + sampleSnr));

    for (int64_t element = 0; element < options.elements; element++) {
        const double phase = entryOrZero(options.elementPhasesDeg, element) * kDegree;
        elementErrors_.emplace_back(std::polar(element == options.deadElement ? 0.0 : 1.0, phase));
    }
    for (int64_t channel = 0; channel < options.channels; channel++) {
        const int64_t number = options.serial * options.channels + channel;
        double gain = std::pow(10, entryOrZero(options.gainsDb, number) / 20);
        if (number == options.dead) gain = 0;
        if (number == options.weak) gain *= 0.1;
        if (number == options.clip) gain *= 30;
        double phaseDeg = entryOrZero(options.phasesDeg, number);
        if (options.model == Model::Hackrf) phaseDeg += scramble(noiseKey_) % 360;
        chainErrors_.emplace_back(std::polar(gain, phaseDeg * kDegree));
    }
}

void Array::receive(const FrontEnd& frontEnd, const std::vector<size_t>& channels,
                    Clock::time_point began, int64_t first, size_t count, Sample* const* out) {
    for (size_t done = 0; done < count;) {
        const int64_t index = first + done;
        // Runs lie on a grid in the scene, so that separate devices see the same angles.
        size_t run = std::min(count - done, kRunLength - (index + options_.start) % kRunLength);
        if (shifters_) {
            const auto time = began + seconds(index / frontEnd.rateHz);
            const auto change = shifters_->advanceTo(time, shifterTurns_);
            const double untilS = std::chrono::duration<double>(change - time).count();
            run = std::clamp<double>(std::ceil(untilS * frontEnd.rateHz), 1, run);
        }
        illuminate(frontEnd, index, run);
        for (size_t place = 0; place < channels.size(); place++) {
            const size_t channel = channels[place];
            Sample* samples = out[place] + done;
            if (options_.pilot == Pilot::Count) {
                const int64_t number = options_.serial * options_.channels + channel;
                for (size_t n = 0; n < run; n++) {
                    samples[n] = countPattern(options_.start + index + n, number);
                }
            } else {
                receiveChain(channel, frontEnd.isCoherent[channel], run, samples);
            }
        }
        done += run;
    }
}

void Array::illuminate(const FrontEnd& frontEnd, int64_t first, size_t count) {
    // A fast clock takes its samples early, and tunes high.
    const double clockError = options_.ppm * 1e-6;
    const int64_t inScene = options_.start + std::llround(first / (1 + clockError));
    const double offsetHz = options_.offsetHz - clockError * frontEnd.frequencyHz;
    const double turnsPerSample = offsetHz / frontEnd.rateHz;

    transmitter_.send(inScene, count, wave_);
    const double turns = std::fmod(turnsPerSample * (options_.start + first), 1);
    Sample carrier(std::polar<double>(pilotAmplitude_, kTurn * turns));
    const Sample carrierStep(std::polar(1.0, kTurn * turnsPerSample));
    for (size_t n = 0; n < count; n++, carrier *= carrierStep) wave_[n] *= carrier;

    // Element m receives exp(-j 2 pi s m sin(theta)). Further devices continue the same line.
    const int64_t middle = inScene - inScene % kRunLength + kRunLength / 2;
    const double lag = -kTurn * options_.spacing * transmitter_.sineOfAngle(middle);
    Sample share(std::polar(1.0, lag * options_.serial * options_.elements));
    const Sample shareStep(std::polar(1.0, lag));
    for (Sample& element : steering_) {
        element = share;
        share *= shareStep;
    }
}

void Array::receiveChain(size_t channel, bool isCoherent, size_t count, Sample* out) {
    const size_t subarray = options_.elements / options_.channels;
    const size_t first = subarray * (options_.reversed ? options_.channels - 1 - channel : channel);
    Sample sum;
    for (size_t element = first; element < first + subarray; element++) {
        const Sample turn = int64_t(element) == options_.stuckShifter ? 1 : shifterTurns_[element];
        sum += steering_[element] * elementErrors_[element] * turn;
    }
    if (options_.serial * options_.channels + int64_t(channel) == options_.noPilot) sum = 0;

    Sample error = chainErrors_[channel];
    if (!isCoherent) error *= std::polar(1.0f, 2.0f * channel * channel + 1);
    const Sample pilotGain = error * sum / std::sqrt(float(subarray));
    const float noiseGain = std::abs(error) * noiseAmplitude_;
    const Sample spike(options_.dc, -options_.dc / 2);
    const Sample* noise = gaussianRun(noiseKey_++);
    for (size_t n = 0; n < count; n++) out[n] = pilotGain * wave_[n] + noiseGain * noise[n] + spike;
}

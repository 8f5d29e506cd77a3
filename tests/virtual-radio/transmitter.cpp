#include "transmitter.hpp"

#include <algorithm>
#include <cmath>
#include <random>

const Sample* gaussianRun(uint64_t key) {
    constexpr size_t kStarts = 1 << 16;
    static const std::vector<Sample> table = [] {
        std::mt19937 generator(1);
        std::normal_distribution<float> part(0, std::sqrt(0.5f));
        std::vector<Sample> samples(kStarts + kRunLength);
        for (Sample& sample : samples) sample = {part(generator), part(generator)};
        return samples;
    }();
    return &table[scramble(key) % kStarts];
}

Transmitter::Transmitter(const Options& options) : options_(options) {
    if (options.pilot != Pilot::ZadoffChu) return;
    const int64_t length = options.length;
    onePeriod_.resize(options.period);
    for (int64_t n = 0; n < std::min(length, options.period); n++) {
        // exp(-j pi U n (n + L mod 2) / L), reduced to one turn while it is still exact.
        const int64_t halfTurns = options.root * n * (n + length % 2) % (2 * length);
        onePeriod_[n] = std::polar(1.0, -kTurn / 2 * halfTurns / length);
    }
}

void Transmitter::send(int64_t first, size_t count, Sample* out) {
    switch (options_.pilot) {
        case Pilot::ZadoffChu:
            for (size_t n = 0, at = first % options_.period; n < count; n++) {
                out[n] = onePeriod_[at];
                if (++at == onePeriod_.size()) at = 0;
            }
            break;
        case Pilot::Noise:
            for (size_t n = 0; n < count; n++) out[n] = *gaussianRun(first + n);
            break;
        case Pilot::File:
            playFile(first, count, out);
            break;
        default:
            std::fill_n(out, count, Sample(options_.pilot == Pilot::Tone ? 1 : 0));
    }
}

void Transmitter::playFile(int64_t first, size_t count, Sample* out) {
    if (!file_.is_open()) file_.open(options_.file, std::ios::binary);
    const int64_t wanted = std::max<int64_t>(first - fileOrigin_, 0);
    if (!file_ || wanted != fileCursor_) {
        file_.clear();
        file_.seekg(wanted * sizeof(Sample));
    }
    file_.read(reinterpret_cast<char*>(out), count * sizeof(Sample));
    const size_t found = file_.gcount() / sizeof(Sample);
    fileCursor_ = wanted + found;
    // What has not been sent yet is silence now, and is heard later.
    std::fill(out + found, out + count, Sample());
    fileOrigin_ += count - found;
}

double Transmitter::sineOfAngle(int64_t index) const {
    const double cycles =
        std::max<int64_t>(index - options_.hold, 0) / double(options_.swingPeriod);
    return std::sin((options_.angle0Deg + options_.swingDeg * std::sin(kTurn * cycles)) * kDegree);
}

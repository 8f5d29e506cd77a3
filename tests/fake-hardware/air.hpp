// The scene that every fake radio hears, and the settings that describe it. See README.md.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>
#include <random>
#include <vector>

#include "settings.hpp"
#include "shifters.hpp"

// One element of the array, or all behind shifters, with its receiver. `Part` is I or Q as the
// radio delivers it.
template <typename Part>
class Antenna {
  public:
    // A sample of 0 becomes `zero`, and one of 1 `zero` + `fullScale`.
    Antenna(int element, double rateHz, float zero, float fullScale)
        : element_(element), rateHz_(rateHz), fullScale_(fullScale), random_(element + 1) {
        std::normal_distribution<float> normal(zero, fullScale * kNoiseRms / std::sqrt(2.0f));
        for (Part& part : noise_) part = digitise(normal(random_));
        for (int n = 0; n < length_; n++) {
            pilot_.push_back(std::polar(1.0, -M_PI * n * (n + length_ % 2) / length_));
        }
    }

    // Writes `count` samples from sample `first` of the scene on.
    void receive(int64_t first, int64_t count, Part* out) {
        // Cuts from a table make noise fast enough for several radios on one core.
        for (int64_t done = 0; done < count; done += kCut) {
            const Part* cut = &noise_[2 * (random_() % (kTable - kCut))];
            std::copy_n(cut, 2 * std::min(kCut, count - done), out + 2 * done);
        }
        if (shifters_) shifters_->listen();
        for (int64_t start = first - first % period_; start < first + count; start += period_) {
            const int64_t end = std::min(start + length_, first + count);
            const std::complex<double> step = std::polar(1.0, 2 * M_PI * offsetHz_ / rateHz_);
            for (int64_t at = std::max(start, first); at < end;) {
                const int64_t until = shifters_ ? std::min(end, shifters_->advanceTo(at)) : end;
                for (std::complex<double> path = gainAt(at); at < until; at++, path *= step) {
                    const std::complex<double> sample = path * pilot_[at - start];
                    Part* parts = out + 2 * (at - first);
                    parts[0] = digitise(parts[0] + sample.real());
                    parts[1] = digitise(parts[1] + sample.imag());
                }
            }
        }
    }

  private:
    static constexpr int64_t kTable = 1 << 17, kCut = 2048;
    static constexpr float kNoiseRms = 0.08f;

    static Part digitise(double value) {
        return std::is_integral_v<Part> ? Part(std::lrint(value)) : Part(value);
    }

    std::complex<double> gainAt(int64_t sample) const {
        const double timeS = sample / rateHz_;
        const double cycles = std::max(timeS - holdS_, 0.0) / swingS_;
        const double sine = std::sin(2 * M_PI * cycles);
        const double swing = isTriangle_ ? std::asin(sine) / M_PI_2 : sine;
        const double lag = -M_PI * std::sin(swingDeg_ * M_PI / 180 * swing);
        const std::complex<double> path = std::polar(
            fullScale_ * kNoiseRms * std::sqrt(snr_ / length_), 2 * M_PI * offsetHz_ * timeS);
        if (!shifters_) return path * std::polar(1.0, (2.4 * (element_ + 1) + lag) * element_);
        const std::vector<double>& phasesDeg = shifters_->phasesDeg();
        std::complex<double> sum;
        for (size_t m = 0; m < phasesDeg.size(); m++) {
            sum += std::polar(1.0, lag * m + phasesDeg[m] * M_PI / 180);
        }
        return path * sum / std::sqrt(double(phasesDeg.size()));
    }

    const int element_;
    const double rateHz_, fullScale_;
    const int64_t length_ = setting("PILOT_LENGTH", 31), period_ = setting("PILOT_PERIOD", 64);
    const double snr_ = std::pow(10, setting("SNR_DB", 20) / 10);
    const double offsetHz_ = setting("OFFSET_HZ", 1300);
    const double holdS_ = setting("HOLD_S", 0.3), swingS_ = setting("SWING_S", 6);
    const double swingDeg_ = setting("SWING_DEG", 30);
    const bool isTriangle_ = setting("TRIANGLE", 0);
    Shifters* const shifters_ = Shifters::get();
    std::minstd_rand random_;
    std::vector<Part> noise_ = std::vector<Part>(2 * kTable);
    std::vector<std::complex<double>> pilot_;
};

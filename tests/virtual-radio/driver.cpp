// The `virtual` SoapySDR driver: a radio with its optional calls, and how it is found.

#include <SoapySDR/Formats.h>

#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <stdexcept>

#include "minimal_device.hpp"

namespace {

using Names = std::vector<std::string>;
using SoapySDR::Kwargs;

class FullDevice : public MinimalDevice {
  public:
    explicit FullDevice(const Options& options)
        : MinimalDevice(options), channels_(std::max<size_t>(options.channels, 1)) {
        for (Channel& channel : channels_) channel.isGainAutomatic = !isHackrf();
        updateCoherence();
    }

    std::string getDriverKey() const override { return "virtual"; }

    Names getStreamFormats(int direction, size_t) const override {
        double fullScale;
        return {SOAPY_SDR_CF32, getNativeStreamFormat(direction, 0, fullScale)};
    }
    std::string getNativeStreamFormat(int direction, size_t, double& fullScale) const override {
        const bool isTransmit = direction == SOAPY_SDR_TX;
        fullScale = isTransmit ? 1 : isHackrf() ? 128 : 32768;
        return isTransmit ? SOAPY_SDR_CF32 : isHackrf() ? SOAPY_SDR_CS8 : SOAPY_SDR_CS16;
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return options_.packet; }

    double getSampleRate(int, size_t) const override { return frontEnd_.rateHz; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e3, 200e6}}; }

    void setFrequency(int direction, size_t channel, double frequencyHz,
                      const Kwargs& args) override {
        MinimalDevice::setFrequency(direction, channel, frequencyHz, args);
        channels_.at(channel).tunedAtNs = lastTuneNs_ = commandNs_;
        updateCoherence();
    }
    double getFrequency(int, size_t) const override { return frontEnd_.frequencyHz; }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{10e6, 6e9}}; }

    bool hasGainMode(int, size_t) const override { return !isHackrf(); }
    void setGainMode(int, size_t channel, bool isAutomatic) override {
        if (!options_.stuck && !isHackrf()) channels_.at(channel).isGainAutomatic = isAutomatic;
        updateCoherence();
    }
    bool getGainMode(int, size_t channel) const override {
        return channels_.at(channel).isGainAutomatic;
    }
    void setGain(int, size_t channel, double gainDb) override {
        channels_.at(channel).gainDb = std::clamp(gainDb, 0.0, 76.0);
    }
    double getGain(int, size_t channel) const override { return channels_.at(channel).gainDb; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 76}; }

    Names listAntennas(int, size_t) const override {
        return isHackrf() ? Names{"TX/RX"} : Names{"TX/RX", "RX2"};
    }
    void setAntenna(int, size_t channel, const std::string& name) override {
        select(channels_.at(channel).antenna, name, listAntennas(0, 0));
    }
    std::string getAntenna(int, size_t channel) const override {
        return channels_.at(channel).antenna;
    }

    Names listClockSources() const override { return references(); }
    void setClockSource(const std::string& name) override { select(clock_, name, references()); }
    std::string getClockSource() const override { return isHackrf() ? "" : clock_; }
    Names listTimeSources() const override { return references(); }
    void setTimeSource(const std::string& name) override { select(time_, name, references()); }
    std::string getTimeSource() const override { return isHackrf() ? "" : time_; }

    Names listSensors() const override { return isHackrf() ? Names{} : Names{"ref_locked"}; }
    std::string readSensor(const std::string& key) const override {
        if (isHackrf() || key != "ref_locked") throw std::runtime_error("no sensor " + key);
        return clock_ == "internal" || options_.noReference ? "false" : "true";
    }

    bool hasHardwareTime(const std::string& what) const override {
        return !isHackrf() && (what.empty() || what == "PPS");
    }
    void setHardwareTime(long long timeNs, const std::string& what) override {
        if (what == "CMD") {
            commandNs_ = timeNs;
            return;
        }
        if (what == "UNKNOWN_PPS") {
            if (options_.noPps) throw std::runtime_error("no pulse seen");
            boardsShareTime_ |= time_ != "internal";
        }
        epoch_ = Clock::now() - std::chrono::nanoseconds(timeNs);
    }

    int activateStream(SoapySDR::Stream* stream, int flags, long long timeNs, size_t) override {
        if (commandNs_) throw std::runtime_error("a command time is still set");
        return MinimalDevice::activateStream(stream, flags, timeNs, 0);
    }

  private:
    struct Channel {
        // The command time of the last tune, or 0 if it had none.
        long long tunedAtNs = 0;
        bool isGainAutomatic = false;
        double gainDb = 30;
        std::string antenna = "TX/RX";
    };

    Names references() const { return isHackrf() ? Names{} : Names{"internal", "external"}; }

    void select(std::string& setting, const std::string& name, const Names& offered) const {
        if (offered.empty() || options_.stuck) return;
        if (!std::count(offered.begin(), offered.end(), name))
            throw std::runtime_error("no " + name);
        setting = name;
    }

    void updateCoherence() {
        for (size_t index = 0; index < frontEnd_.isCoherent.size(); index++) {
            const Channel& channel = channels_[index];
            const bool isInPhase = channel.tunedAtNs != 0 && channel.tunedAtNs == lastTuneNs_;
            frontEnd_.isCoherent[index] = isHackrf() || (isInPhase && !channel.isGainAutomatic);
        }
    }

    std::vector<Channel> channels_;
    std::string clock_ = "internal", time_ = "internal";
    long long commandNs_ = 0, lastTuneNs_ = 0;
};

// A result repeats the arguments, as SoapySDR takes equal results for one device.
SoapySDR::KwargsList findDevices(const Kwargs& args) {
    SoapySDR::KwargsList found;
    const auto add = [&](const char* model, int serial) {
        Kwargs device = args;
        device.emplace("model", model);
        device.emplace("serial", std::to_string(serial));
        device["label"] = "Virtual " + device["model"] + " " + device["serial"];
        if (device["model"] == model && !std::count(found.begin(), found.end(), device)) {
            found.push_back(device);
        }
    };
    add("usrp", 0);
    for (int serial = 0; serial < 4; serial++) add("hackrf", serial);
    if (args.count("model")) add("analog", 0);
    return found;
}

SoapySDR::Device* makeDevice(const Kwargs& args) {
    const Options options(args);
    return options.minimal ? new MinimalDevice(options) : new FullDevice(options);
}

const SoapySDR::Registry registry("virtual", findDevices, makeDevice, SOAPY_SDR_ABI_VERSION);

}  // namespace

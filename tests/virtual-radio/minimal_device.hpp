// A radio with only the calls that streaming needs. It reports nothing about itself.
#pragma once

#include <SoapySDR/Device.hpp>

#include "streams.hpp"

class MinimalDevice : public SoapySDR::Device {
  public:
    explicit MinimalDevice(const Options& options);

    size_t getNumChannels(int direction) const override;
    void setSampleRate(int direction, size_t channel, double rateHz) override;
    void setFrequency(int direction, size_t channel, double frequencyHz,
                      const SoapySDR::Kwargs& args) override;
    long long getHardwareTime(const std::string& what) const override;

    SoapySDR::Stream* setupStream(int direction, const std::string& format,
                                  const std::vector<size_t>& channels,
                                  const SoapySDR::Kwargs& args) override;
    void closeStream(SoapySDR::Stream* stream) override;
    int activateStream(SoapySDR::Stream* stream, int flags, long long timeNs, size_t) override;
    int deactivateStream(SoapySDR::Stream* stream, int, long long) override;
    int readStream(SoapySDR::Stream*, void* const* buffers, size_t most, int& flags,
                   long long& timeNs, long timeoutUs) override;
    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t most, int& flags,
                    long long, long timeoutUs) override;

  protected:
    bool isHackrf() const { return options_.model == Model::Hackrf; }

    const Options options_;
    FrontEnd frontEnd_;
    // When the device's clock showed zero.
    Clock::time_point epoch_;
    bool boardsShareTime_;

  private:
    bool isTransmit(SoapySDR::Stream* stream) const;

    Array array_;
    std::unique_ptr<ReceiveStream> receive_;
    std::unique_ptr<TransmitStream> transmit_;
    int64_t timedStarts_ = 0;
};

#include "minimal_device.hpp"

#include <SoapySDR/Formats.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

MinimalDevice::MinimalDevice(const Options& options)
    : options_(options),
      // No two devices show the same time.
      epoch_(Clock::now() - seconds(3 + 17.3 * options.serial)),
      boardsShareTime_(options.boards == 1),
      array_(options_) {
    if (options.busy) throw std::runtime_error("the device is busy");
    frontEnd_.isCoherent.assign(options.channels, true);
}

size_t MinimalDevice::getNumChannels(int direction) const {
    return direction == SOAPY_SDR_RX ? options_.channels : std::min<size_t>(options_.channels, 1);
}

void MinimalDevice::setSampleRate(int, size_t, double rateHz) {
    if (rateHz > 200e6) throw std::runtime_error("the rate is out of range");
    const double masterHz = options_.masterClockHz;
    frontEnd_.rateHz = masterHz ? masterHz / std::max(std::round(masterHz / rateHz), 1.0) : rateHz;
}

void MinimalDevice::setFrequency(int, size_t, double frequencyHz, const SoapySDR::Kwargs&) {
    const double stepHz = options_.frequencyStepHz;
    if (stepHz) frequencyHz = stepHz * std::round(frequencyHz / stepHz);
    // A HackRF's driver reads back whatever it was given.
    frontEnd_.frequencyHz = isHackrf() ? frequencyHz : std::clamp(frequencyHz, 10e6, 6e9);
}

long long MinimalDevice::getHardwareTime(const std::string&) const {
    return isHackrf() ? 0 : std::chrono::nanoseconds(Clock::now() - epoch_).count();
}

SoapySDR::Stream* MinimalDevice::setupStream(int direction, const std::string& format,
                                             const std::vector<size_t>& channels,
                                             const SoapySDR::Kwargs&) {
    for (const size_t channel : channels) {
        if (channel >= getNumChannels(direction)) throw std::runtime_error("no such channel");
    }
    if (direction == SOAPY_SDR_TX ? bool(transmit_) : bool(receive_)) {
        throw std::runtime_error("the stream is already open");
    }
    const bool isInteger = format == SOAPY_SDR_CS16 || format == SOAPY_SDR_CS8;
    if (format != SOAPY_SDR_CF32 && !(isInteger && direction == SOAPY_SDR_RX)) {
        throw std::runtime_error("unknown format " + format);
    }
    if (direction == SOAPY_SDR_TX) {
        transmit_ = std::make_unique<TransmitStream>(options_, frontEnd_);
        return reinterpret_cast<SoapySDR::Stream*>(transmit_.get());
    }
    receive_ = std::make_unique<ReceiveStream>(
        options_, frontEnd_, array_, channels.empty() ? std::vector<size_t>{0} : channels, format);
    return reinterpret_cast<SoapySDR::Stream*>(receive_.get());
}

bool MinimalDevice::isTransmit(SoapySDR::Stream* stream) const {
    return stream == reinterpret_cast<SoapySDR::Stream*>(transmit_.get());
}

void MinimalDevice::closeStream(SoapySDR::Stream* stream) {
    isTransmit(stream) ? transmit_.reset() : receive_.reset();
}

int MinimalDevice::activateStream(SoapySDR::Stream* stream, int flags, long long timeNs, size_t) {
    if (isTransmit(stream)) {
        transmit_->start();
        return 0;
    }
    // A HackRF ignores the time without a word.
    const bool isTimed = (flags & SOAPY_SDR_HAS_TIME) && !isHackrf();
    if (isTimed && !options_.timedStart) return SOAPY_SDR_NOT_SUPPORTED;
    if (!isTimed && options_.timedStart && receive_->channelCount() > 1) {
        throw std::runtime_error("several channels cannot be aligned without a start time");
    }
    const long long nowNs = getHardwareTime("");
    if (!isTimed) {
        receive_->start(Clock::now(), nowNs);
    } else if (timeNs < nowNs || timedStarts_++ < options_.lateStarts) {
        receive_->stop(SOAPY_SDR_STREAM_ERROR);
    } else if (!boardsShareTime_) {
        receive_->stop(SOAPY_SDR_CORRUPTION);
    } else {
        receive_->start(epoch_ + std::chrono::nanoseconds(timeNs), timeNs);
    }
    return 0;
}

int MinimalDevice::deactivateStream(SoapySDR::Stream* stream, int, long long) {
    isTransmit(stream) ? transmit_->stop() : receive_->stop();
    return 0;
}

int MinimalDevice::readStream(SoapySDR::Stream*, void* const* buffers, size_t most, int& flags,
                              long long& timeNs, long timeoutUs) {
    return receive_->read(buffers, most, flags, timeNs, timeoutUs);
}

int MinimalDevice::writeStream(SoapySDR::Stream*, const void* const* buffers, size_t most,
                               int& flags, long long, long timeoutUs) {
    return transmit_->write(static_cast<const Sample*>(buffers[0]), most, flags, timeoutUs);
}

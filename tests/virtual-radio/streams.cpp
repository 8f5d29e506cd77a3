#include "streams.hpp"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Formats.h>

#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Time.hpp>
#include <algorithm>
#include <stdexcept>
#include <utility>

namespace {

using Lock = std::unique_lock<std::mutex>;

// How far ahead of the air a transmitter takes samples.
constexpr double kTransmitBufferS = 0.1;

// Sleeps until `due` if that is within the timeout, and else for the timeout.
bool await(Lock& lock, Clock::time_point due, long timeoutUs) {
    const auto limit = Clock::now() + std::chrono::microseconds(timeoutUs);
    lock.unlock();
    std::this_thread::sleep_until(std::min(due, limit));
    lock.lock();
    return due <= limit;
}

int timeOut(Lock& lock, long timeoutUs) {
    await(lock, Clock::time_point::max(), timeoutUs);
    return SOAPY_SDR_TIMEOUT;
}

// Rounds and clips to the codes -fullScale ... fullScale - 1, and scales the code by `unit`.
template <typename Part>
void convert(const float* parts, size_t count, int fullScale, float unit, void* out) {
    for (size_t n = 0; n < count; n++) {
        const float raised = parts[n] * fullScale + (fullScale + 0.5f);
        const int code = int(std::min(std::max(raised, 0.0f), 2 * fullScale - 0.5f)) - fullScale;
        static_cast<Part*>(out)[n] = Part(code * unit);
    }
}

}  // namespace

ReceiveStream::ReceiveStream(const Options& options, const FrontEnd& frontEnd, Array& array,
                             std::vector<size_t> channels, const std::string& format)
    : options_(options),
      frontEnd_(frontEnd),
      array_(array),
      channels_(std::move(channels)),
      format_(format),
      scratch_(channels_.size() * options.packet) {
    for (size_t place = 0; place < channels_.size(); place++) {
        scratchChannels_.push_back(&scratch_[place * options.packet]);
    }
}

void ReceiveStream::start(Clock::time_point time, long long timeNs) {
    const Lock lock(mutex_);
    // A device that joins the scene later also delivers later.
    began_ = time + seconds(options_.start / frontEnd_.rateHz);
    beganNs_ = timeNs;
    pendingCode_ = 0;
    position_ = packetOrigin_ = 0;
}

void ReceiveStream::stop(int code) {
    const Lock lock(mutex_);
    began_.reset();
    pendingCode_ = code;
}

int ReceiveStream::read(void* const* buffers, size_t most, int& flags, long long& timeNs,
                        long timeoutUs) {
    Lock lock(mutex_);
    flags = 0;
    if (pendingCode_) return std::exchange(pendingCode_, 0);
    if (!began_ || position_ >= options_.silentAt) return timeOut(lock, timeoutUs);
    if (position_ >= options_.vanishAt) return SOAPY_SDR_STREAM_ERROR;

    if (position_ >= options_.overflowAt && !std::exchange(hasOverflowed_, true)) {
        packetOrigin_ = position_ += options_.overflowSize;
        if (options_.overflowCode) return options_.overflowCode;
    }
    const double takenS = secondsSince(*began_);
    if (takenS - position_ / frontEnd_.rateHz > options_.bufferS) {
        packetOrigin_ = position_ = takenS * frontEnd_.rateHz;
        return SOAPY_SDR_OVERFLOW;
    }

    const int64_t intoPacket = (position_ - packetOrigin_) % options_.packet;
    const int64_t packetEnd = position_ - intoPacket + options_.packet;
    const auto began = began_;
    if (!await(lock, *began + seconds(packetEnd / frontEnd_.rateHz), timeoutUs) ||
        began_ != began) {
        return SOAPY_SDR_TIMEOUT;
    }

    const size_t count = readableCount(most, packetEnd);
    array_.receive(frontEnd_, channels_, *began_, position_, count, scratchChannels_.data());
    for (size_t place = 0; place < channels_.size(); place++) {
        digitise(scratchChannels_[place], count, buffers[place]);
    }
    if (intoPacket == 0 || options_.timestamps != Timestamps::EachPacket) stamp(flags, timeNs);
    position_ += count;
    return count;
}

size_t ReceiveStream::readableCount(size_t most, int64_t packetEnd) {
    int64_t end = std::min<int64_t>(packetEnd, position_ + most);
    for (const int64_t fault : {options_.overflowAt, options_.silentAt, options_.vanishAt}) {
        if (fault > position_) end = std::min(end, fault);
    }
    const size_t count = end - position_;
    const uint64_t dice = scramble(++reads_ + (options_.serial << 32));
    const bool isShort = options_.shortReads && count > 0 && dice % 4 == 0;
    return isShort ? 1 + dice / 4 % count : count;
}

void ReceiveStream::digitise(const Sample* samples, size_t count, void* out) const {
    const auto* parts = reinterpret_cast<const float*>(samples);
    const bool isCoarse = options_.model == Model::Hackrf && options_.pilot != Pilot::Count;
    const int fullScale = isCoarse ? 128 : 32768;
    if (format_ == SOAPY_SDR_CS8) {
        convert<int8_t>(parts, 2 * count, 128, 1, out);
    } else if (format_ == SOAPY_SDR_CS16) {
        convert<int16_t>(parts, 2 * count, 32768, 1, out);
    } else {
        convert<float>(parts, 2 * count, fullScale, 1.0f / fullScale, out);
    }
}

void ReceiveStream::stamp(int& flags, long long& timeNs) const {
    if (options_.timestamps == Timestamps::None) return;
    timeNs = beganNs_;
    if (options_.timestamps == Timestamps::Constant) return;
    timeNs += SoapySDR::ticksToTimeNs(position_, frontEnd_.rateHz);
    flags |= SOAPY_SDR_HAS_TIME;
}

TransmitStream::TransmitStream(const Options& options, const FrontEnd& frontEnd)
    : options_(options), frontEnd_(frontEnd) {
    if (options.txFile.empty()) return;
    file_.open(options.txFile, std::ios::binary | std::ios::app);
    if (!file_) throw std::runtime_error("cannot write " + options.txFile);
}

void TransmitStream::start() {
    const Lock lock(mutex_);
    began_ = Clock::now();
}

void TransmitStream::stop() {
    const Lock lock(mutex_);
    if (isInBurst_) SoapySDR::log(SOAPY_SDR_ERROR, "transmitter stopped without an end of burst");
    isInBurst_ = false;
    began_.reset();
}

int TransmitStream::write(const Sample* samples, size_t most, int flags, long timeoutUs) {
    Lock lock(mutex_);
    if (!began_ || position_ >= options_.silentAt) return timeOut(lock, timeoutUs);
    if (position_ >= options_.vanishAt) return SOAPY_SDR_STREAM_ERROR;
    if (position_ >= options_.underflowAt && !std::exchange(hasUnderflowed_, true)) {
        return SOAPY_SDR_UNDERFLOW;
    }
    const auto due = *began_ + seconds(position_ / frontEnd_.rateHz - kTransmitBufferS);
    if (!await(lock, due, timeoutUs)) return SOAPY_SDR_TIMEOUT;

    const size_t count = std::min<size_t>(most, options_.packet);
    if (file_.is_open()) {
        file_.write(reinterpret_cast<const char*>(samples), count * sizeof(Sample)).flush();
    }
    position_ += count;
    isInBurst_ = !(flags & SOAPY_SDR_END_BURST);
    return count;
}

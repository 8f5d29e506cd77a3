// The receive and transmit streams: pacing by the wall clock, packets, timestamps and faults.
#pragma once

#include <optional>

#include "array.hpp"

class ReceiveStream {
  public:
    ReceiveStream(const Options& options, const FrontEnd& frontEnd, Array& array,
                  std::vector<size_t> channels, const std::string& format);

    size_t channelCount() const { return channels_.size(); }

    // Sample 0 is taken at `time`, when the device's clock shows `timeNs`.
    void start(Clock::time_point time, long long timeNs);
    // Stops the stream. If `code` is not 0, the next read returns it.
    void stop(int code = 0);

    int read(void* const* buffers, size_t most, int& flags, long long& timeNs, long timeoutUs);

  private:
    size_t readableCount(size_t most, int64_t packetEnd);
    void digitise(const Sample* samples, size_t count, void* out) const;
    void stamp(int& flags, long long& timeNs) const;

    const Options& options_;
    const FrontEnd& frontEnd_;
    Array& array_;
    const std::vector<size_t> channels_;
    const std::string format_;
    std::vector<Sample> scratch_;
    std::vector<Sample*> scratchChannels_;

    // SoapyRemote's server reads on one thread, and starts and stops on another.
    std::mutex mutex_;
    std::optional<Clock::time_point> began_;
    long long beganNs_ = 0;
    int pendingCode_ = 0;
    int64_t position_ = 0;
    // Packets count from the start, and afresh after each loss.
    int64_t packetOrigin_ = 0;
    bool hasOverflowed_ = false;
    uint64_t reads_ = 0;
};

class TransmitStream {
  public:
    TransmitStream(const Options& options, const FrontEnd& frontEnd);

    void start();
    // Logs an error if the burst was left open.
    void stop();

    int write(const Sample* samples, size_t most, int flags, long timeoutUs);

  private:
    const Options& options_;
    const FrontEnd& frontEnd_;
    std::ofstream file_;
    std::mutex mutex_;
    std::optional<Clock::time_point> began_;
    int64_t position_ = 0;
    bool isInBurst_ = false;
    bool hasUnderflowed_ = false;
};

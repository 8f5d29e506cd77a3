// A UHD module with a B210, or with an X310 at each address asked for. libuhd's own multi_usrp
// drives it through its property tree.

#include <cstdio>
#include <deque>
#include <mutex>
#include <optional>
#include <thread>
#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>

#include "air.hpp"
#include "stall.hpp"

namespace {

using Names = std::vector<std::string>;
using uhd::fs_path;
using uhd::meta_range_t;
using uhd::time_spec_t;

const int64_t kPacket = setting("PACKET", 2000);

// The clock that all boards share.
struct DeviceTime {
    Clock::time_point zero = Clock::now();

    time_spec_t now() const { return std::chrono::duration<double>(Clock::now() - zero).count(); }
    Clock::time_point wallTime(time_spec_t time) const {
        return zero + seconds(time.get_real_secs());
    }
} deviceTime;

// The commands that wait for their time. They run in order, and a late one runs at once.
class CommandQueue {
  public:
    explicit CommandQueue(size_t length) : length_(length) {}

    void setTime(time_spec_t time) {
        const std::lock_guard lock(mutex_);
        if (!isUntimed_) time_ = time;
    }

    void writePins(uint32_t word) {
        if (heldEvery_ && ++writes_ % heldEvery_ == 0) std::this_thread::sleep_for(held_);
        std::unique_lock lock(mutex_);
        const Clock::time_point runs = enqueue();
        if (Shifters::get()) Shifters::get()->setPins(runs, word);
        // The call that fills the queue returns only when the oldest has run.
        const Clock::time_point room = waiting_.size() < length_ ? Clock::now() : waiting_.front();
        lock.unlock();
        std::this_thread::sleep_until(room);
    }

    time_spec_t readClock() {
        std::unique_lock lock(mutex_);
        const Clock::time_point runs = enqueue();
        lock.unlock();
        if (runs > Clock::now()) std::fprintf(stderr, "fake USRP: a clock read has to wait\n");
        std::this_thread::sleep_until(runs);
        return deviceTime.now();
    }

  private:
    Clock::time_point enqueue() {
        const Clock::time_point now = Clock::now();
        while (!waiting_.empty() && waiting_.front() <= now) waiting_.pop_front();
        const Clock::time_point first = waiting_.empty() ? now : waiting_.back();
        return waiting_.emplace_back(std::max(first, deviceTime.wallTime(time_)));
    }

    const size_t length_;
    const bool isUntimed_ = setting("UNTIMED", 0);
    const int64_t heldEvery_ = setting("HELD_WRITES", 0);
    const Clock::duration held_ = seconds(setting("HELD_S", 0.004));
    int64_t writes_ = 0;
    std::mutex mutex_;
    time_spec_t time_;
    std::deque<Clock::time_point> waiting_;
};

class Receiver : public uhd::rx_streamer {
  public:
    Receiver(const std::vector<size_t>& channels, double rateHz) : rateHz_(rateHz) {
        for (const size_t channel : channels) antennas_.emplace_back(channel, rateHz, 0, 1);
    }

    size_t get_num_channels() const override { return antennas_.size(); }
    size_t get_max_num_samps() const override { return kPacket; }

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override {
        start_.reset();
        if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS) return;
        if (command.stream_now && antennas_.size() > 1) {
            throw uhd::runtime_error("several channels need a timed start");
        }
        start_ = command.stream_now ? deviceTime.now() : command.time_spec;
        isLate_ = !command.stream_now && *start_ < deviceTime.now();
        position_ = 0;
        if (Shifters::get()) Shifters::get()->start(deviceTime.wallTime(*start_), rateHz_);
    }

    size_t recv(const buffs_type& buffers, size_t most, uhd::rx_metadata_t& metadata,
                double timeoutS, bool) override {
        const auto fail = [&](auto code) { return metadata.error_code = code, 0; };
        metadata.reset();
        if (isLate_) return fail(metadata.ERROR_CODE_LATE_COMMAND);
        if (lost_ && position_ >= faultAt_) {
            position_ += std::exchange(lost_, 0);
            return fail(metadata.ERROR_CODE_OVERFLOW);
        }
        if (stallMs_ && position_ >= faultAt_) stallProgram(std::exchange(stallMs_, 0));
        const int64_t packetEnd = (position_ / kPacket + 1) * kPacket;
        const auto limit = Clock::now() + seconds(timeoutS);
        const auto due =
            start_ ? deviceTime.wallTime(timeOf(packetEnd)) + buffer_ : Clock::time_point::max();
        std::this_thread::sleep_until(std::min(due, limit));
        if (due > limit) return fail(metadata.ERROR_CODE_TIMEOUT);

        const int64_t count = std::min<int64_t>(most, packetEnd - position_);
        for (size_t place = 0; place < antennas_.size(); place++) {
            antennas_[place].receive(position_, count, static_cast<float*>(buffers[place]));
        }
        metadata.has_time_spec = true;
        metadata.time_spec = timeOf(position_);
        position_ += count;
        metadata.more_fragments = position_ < packetEnd;
        return count;
    }

  private:
    time_spec_t timeOf(int64_t sample) const {
        return *start_ + time_spec_t::from_ticks(sample, rateHz_);
    }

    const double rateHz_;
    const int64_t faultAt_ = setting("FAULT_S", 1) * rateHz_;
    const Clock::duration buffer_ = seconds(setting("BUFFER_S", 0));
    int64_t lost_ = setting("LOSE", 0), stallMs_ = setting("STALL_MS", 0), position_ = 0;
    std::vector<Antenna<float>> antennas_;
    std::optional<time_spec_t> start_;
    bool isLate_ = false;
};

class Usrp : public uhd::device {
  public:
    explicit Usrp(const uhd::device_addr_t& args) {
        _type = USRP;
        _tree = uhd::property_tree::make();
        add<std::string>("/name", "Fake USRP");
        const uhd::device_addrs_t boards = uhd::separate_device_addr(args);
        for (size_t board = 0; board < boards.size(); board++) {
            addBoard(fs_path("/mboards") / board, boards[board]);
        }
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override {
        const auto read = [&](const char* path) { return _tree->access<double>(path).get(); };
        std::fprintf(stderr, "fake USRP: listening at %g dB\n",
                     read("/mboards/0/dboards/A/rx_frontends/A/gains/PGA/value"));
        return std::make_shared<Receiver>(args.channels, read("/mboards/0/rx_dsps/0/rate/value"));
    }
    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t&) override {
        throw uhd::not_implemented_error("this fake does not transmit");
    }
    bool recv_async_msg(uhd::async_metadata_t&, double) override { return false; }

  private:
    template <typename Value>
    void add(const fs_path& path, const Value& value) {
        _tree->create<Value>(path).set(value);
    }
    void addChoice(const fs_path& path, const std::string& value, const Names& options) {
        add(path / "value", value);
        add(path / "options", options);
    }
    void addQuantity(const fs_path& path, double value, const meta_range_t& range) {
        add(path / "range", range);
        _tree->create<double>(path / "value")
            .set_coercer([=](double asked) { return range.clip(asked); })
            .set(value);
    }

    void addBoard(const fs_path& board, const uhd::device_addr_t& args) {
        const bool isB210 = args.get("type") == "b200";
        add<std::string>(board / "name", isB210 ? "B210" : "X310");
        add(board / "tick_rate", 200e6);
        const auto queue = std::make_shared<CommandQueue>(isB210 ? 3 : 85);
        addTime(board / "time", queue);
        addPins(board / "gpio/FP0", queue);
        for (const char* source : {"clock_source", "time_source"}) {
            addChoice(board / source, args.get(source, "internal"), {"internal", "external"});
        }
        add(board / "sensors/ref_locked", uhd::sensor_value_t("Ref", true, "locked", "unlocked"));
        add(board / "rx_subdev_spec", uhd::usrp::subdev_spec_t("A:A A:B"));
        add(board / "tx_subdev_spec", uhd::usrp::subdev_spec_t());
        _tree->create<int>(board / "rx_codecs/A/gains");
        for (size_t channel = 0; channel < 2; channel++) {
            addQuantity(board / "rx_dsps" / channel / "rate", 1e6, {200e3, 50e6});
            addQuantity(board / "rx_dsps" / channel / "freq", 0, {-25e6, 25e6});
            const fs_path frontEnd = board / "dboards/A/rx_frontends" / (channel ? "B" : "A");
            add<std::string>(frontEnd / "name", "Fake");
            add<std::string>(frontEnd / "connection", "IQ");
            add(frontEnd / "use_lo_offset", false);
            addQuantity(frontEnd / "freq", 100e6, {50e6, 6e9});
            addQuantity(frontEnd / "bandwidth", 56e6, {200e3, 56e6});
            addQuantity(frontEnd / "gains/PGA", 0, {0, isB210 ? 76 : 31.5, 0.5});
            addChoice(frontEnd / "antenna", "RX2", {"TX/RX", "RX2"});
            if (isB210) add(frontEnd / "gain/agc/enable", false);
        }
    }

    void addPins(const fs_path& bank, const std::shared_ptr<CommandQueue>& queue) {
        // As they boot, they are inputs, and follow the transceiver. UHD spells manual "ATR".
        add(bank / "CTRL", Names(32, "GPIO"));
        add(bank / "DDR", Names(32, "INPUT"));
        _tree->create<uint32_t>(bank / "OUT").set(0).add_coerced_subscriber([=](uint32_t word) {
            const Names control = _tree->access<Names>(bank / "CTRL").get();
            const Names direction = _tree->access<Names>(bank / "DDR").get();
            for (size_t pin = 0; pin < 32; pin++) {
                if (control[pin] != "ATR" || direction[pin] == "INPUT") word &= ~(1u << pin);
            }
            queue->writePins(word);
        });
    }

    void addTime(const fs_path& time, const std::shared_ptr<CommandQueue>& queue) {
        _tree->create<time_spec_t>(time / "now").set_publisher([=] { return queue->readClock(); });
        _tree->create<time_spec_t>(time / "pps").set_publisher([] {
            return time_spec_t(double(deviceTime.now().get_full_secs()));
        });
        _tree->create<time_spec_t>(time / "cmd")
            .set(0.0)
            .add_coerced_subscriber([=](time_spec_t at) { queue->setTime(at); });
    }
};

uhd::device_addrs_t find(const uhd::device_addr_t& hint) {
    uhd::device_addrs_t units;
    for (const uhd::device_addr_t& asked : uhd::separate_device_addr(hint)) {
        const bool isNetworked = asked.has_key("addr");
        uhd::device_addr_t unit(isNetworked ? "type=x300,product=X310" : "type=b200,product=B210");
        if (asked.get("type", unit["type"]) != unit["type"]) return {};
        if (isNetworked) unit["addr"] = asked["addr"];
        unit["serial"] = "FAKE" + std::to_string(units.size());
        units.push_back(unit);
    }
    // As in UHD's own search, several units come back with numbered keys alone.
    return units.size() > 1 ? uhd::device_addrs_t{uhd::combine_device_addrs(units)} : units;
}

}  // namespace

UHD_STATIC_BLOCK(registerFakeUsrp) {
    const auto make = [](const uhd::device_addr_t& args) { return std::make_shared<Usrp>(args); };
    uhd::device::register_device(find, make, uhd::device::USRP);
}

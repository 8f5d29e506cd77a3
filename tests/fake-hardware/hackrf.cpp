// libhackrf, with four HackRFs on one clock. Their serial numbers end in A, B, C and D.

#include <libhackrf/hackrf.h>

#include <cstdio>
#include <cstring>
#include <deque>
#include <fstream>

#include "usb.hpp"

struct hackrf_device {
    bool isOpen = false;
    double rateHz = 10e6;
    // As it boots.
    uint32_t transmitGainDb = 47;
    std::atomic<bool> isRunning = false;
    std::thread thread;
};

namespace {

constexpr int kDevices = 4, kTransferBytes = 262144, kTransfersInFlight = 4;

hackrf_device devices[kDevices];

int indexOf(const hackrf_device* device) { return device - devices; }

int open(int index, hackrf_device** device) {
    if (devices[index].isOpen) return HACKRF_ERROR_LIBUSB;
    devices[index].isOpen = true;
    *device = &devices[index];
    return HACKRF_SUCCESS;
}

int stop(hackrf_device* device) {
    device->isRunning = false;
    if (device->thread.joinable()) device->thread.join();
    return HACKRF_SUCCESS;
}

void callBack(hackrf_device* device, hackrf_sample_block_cb_fn callback, void* context,
              void* bytes) {
    hackrf_transfer transfer{
        device, static_cast<uint8_t*>(bytes), kTransferBytes, kTransferBytes, context, context};
    callback(&transfer);
}

}  // namespace

int hackrf_init() { return HACKRF_SUCCESS; }
int hackrf_exit() { return HACKRF_SUCCESS; }
const char* hackrf_error_name(hackrf_error) { return "a fake's error"; }

hackrf_device_list_t* hackrf_device_list() {
    auto* list = new hackrf_device_list_t{};
    list->devicecount = kDevices;
    return list;
}
void hackrf_device_list_free(hackrf_device_list_t* list) { delete list; }
int hackrf_device_list_open(hackrf_device_list_t*, int index, hackrf_device** device) {
    return open(index, device);
}

int hackrf_open_by_serial(const char* const ending, hackrf_device** device) {
    for (int index = 0; index < kDevices; index++) {
        const std::string serial = std::string(31, '0') + char('a' + index);
        const size_t length = std::min(std::strlen(ending), serial.size());
        if (!strcasecmp(&serial[serial.size() - length], ending)) return open(index, device);
    }
    return HACKRF_ERROR_NOT_FOUND;
}
int hackrf_close(hackrf_device* device) {
    device->isOpen = false;
    return stop(device);
}

int hackrf_board_id_read(hackrf_device*, uint8_t* id) { return *id = 2, HACKRF_SUCCESS; }
const char* hackrf_board_id_name(hackrf_board_id) { return "HackRF One"; }
int hackrf_version_string_read(hackrf_device*, char* version, uint8_t length) {
    return std::snprintf(version, length, "fake"), HACKRF_SUCCESS;
}
int hackrf_board_partid_serialno_read(hackrf_device* device, read_partid_serialno_t* numbers) {
    *numbers = {{0, 0}, {0, 0, 0, uint32_t(0xa + indexOf(device))}};
    return HACKRF_SUCCESS;
}
int hackrf_si5351c_read(hackrf_device*, uint16_t, uint16_t* value) {
    return *value = 0, HACKRF_SUCCESS;
}

uint32_t hackrf_compute_baseband_filter_bw(const uint32_t hz) { return hz; }
uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(const uint32_t hz) { return hz; }
int hackrf_set_baseband_filter_bandwidth(hackrf_device*, const uint32_t) { return HACKRF_SUCCESS; }
int hackrf_set_freq(hackrf_device*, const uint64_t) { return HACKRF_SUCCESS; }
int hackrf_set_amp_enable(hackrf_device*, const uint8_t) { return HACKRF_SUCCESS; }
int hackrf_set_antenna_enable(hackrf_device*, const uint8_t) { return HACKRF_SUCCESS; }
int hackrf_set_lna_gain(hackrf_device*, uint32_t) { return HACKRF_SUCCESS; }
int hackrf_set_vga_gain(hackrf_device*, uint32_t) { return HACKRF_SUCCESS; }
int hackrf_set_txvga_gain(hackrf_device* device, uint32_t gainDb) {
    return device->transmitGainDb = gainDb, HACKRF_SUCCESS;
}
int hackrf_set_sample_rate(hackrf_device* device, const double rateHz) {
    return device->rateHz = rateHz, HACKRF_SUCCESS;
}

int hackrf_is_streaming(hackrf_device* device) {
    return device->isRunning ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED;
}
int hackrf_stop_rx(hackrf_device* device) { return stop(device); }
int hackrf_stop_tx(hackrf_device* device) { return stop(device); }

int hackrf_start_rx(hackrf_device* device, hackrf_sample_block_cb_fn callback, void* context) {
    device->isRunning = true;
    device->thread = std::thread([=] {
        streamTransfers<int8_t>(indexOf(device), device->rateHz, kTransferBytes / 2, 2,
                                device->isRunning,
                                [&](int8_t* bytes) { callBack(device, callback, context, bytes); });
    });
    return HACKRF_SUCCESS;
}

// Only what has had its time on the air reaches the file, as stopping cancels the rest.
int hackrf_start_tx(hackrf_device* device, hackrf_sample_block_cb_fn callback, void* context) {
    std::fprintf(stderr, "fake HackRF: sending at %u dB\n", device->transmitGainDb);
    std::deque<std::vector<char>> inFlight(kTransfersInFlight, std::vector<char>(kTransferBytes));
    for (auto& transfer : inFlight) callBack(device, callback, context, transfer.data());
    device->isRunning = true;
    device->thread = std::thread([=]() mutable {
        std::ofstream air("sent.cs8", std::ios::binary);
        const Clock::duration airTime = seconds(kTransferBytes / 2 / device->rateHz);
        // A radio never makes up for lost time.
        for (auto due = Clock::now() + airTime;; due = std::max(due + airTime, Clock::now())) {
            std::this_thread::sleep_until(due);
            if (!device->isRunning) return;
            air.write(inFlight.front().data(), kTransferBytes);
            inFlight.push_back(std::move(inFlight.front()));
            inFlight.pop_front();
            callBack(device, callback, context, inFlight.back().data());
        }
    });
    return HACKRF_SUCCESS;
}

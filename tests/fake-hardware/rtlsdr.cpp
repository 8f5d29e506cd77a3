// librtlsdr, with four RTL-SDRs on one clock. Their serial numbers are 1000 to 1003.

#include <rtl-sdr.h>

#include <cstdio>
#include <cstring>

#include "usb.hpp"

struct rtlsdr_dev {
    uint32_t rateHz = 2048000, frequencyHz = 0;
    int gainTenthsDb = 0;
    std::atomic<bool> isRunning = false;
};

namespace {

constexpr int kDevices = 4, kFirstSerial = 1000;

rtlsdr_dev devices[kDevices];

}  // namespace

uint32_t rtlsdr_get_device_count() { return kDevices; }
const char* rtlsdr_get_device_name(uint32_t) { return "Generic RTL2832U"; }
int rtlsdr_get_device_usb_strings(uint32_t index, char* maker, char* product, char* serial) {
    std::strcpy(maker, "Fake");
    std::strcpy(product, "RTL2838");
    return std::sprintf(serial, "%u", kFirstSerial + index), 0;
}
int rtlsdr_get_index_by_serial(const char* serial) {
    const int index = std::atoi(serial) - kFirstSerial;
    return index >= 0 && index < kDevices ? index : -3;
}
int rtlsdr_open(rtlsdr_dev_t** device, uint32_t index) { return *device = &devices[index], 0; }
int rtlsdr_close(rtlsdr_dev_t*) { return 0; }

rtlsdr_tuner rtlsdr_get_tuner_type(rtlsdr_dev_t*) { return RTLSDR_TUNER_R820T; }
int rtlsdr_get_tuner_gains(rtlsdr_dev_t*, int* gains) {
    if (gains) gains[0] = 0, gains[1] = 496;
    return 2;
}
int rtlsdr_set_tuner_gain(rtlsdr_dev_t* device, int gain) { return device->gainTenthsDb = gain, 0; }
int rtlsdr_get_tuner_gain(rtlsdr_dev_t* device) { return device->gainTenthsDb; }
int rtlsdr_set_center_freq(rtlsdr_dev_t* device, uint32_t hz) {
    return device->frequencyHz = hz, 0;
}
uint32_t rtlsdr_get_center_freq(rtlsdr_dev_t* device) { return device->frequencyHz; }
int rtlsdr_set_sample_rate(rtlsdr_dev_t* device, uint32_t hz) { return device->rateHz = hz, 0; }
uint32_t rtlsdr_get_sample_rate(rtlsdr_dev_t* device) { return device->rateHz; }

int rtlsdr_get_freq_correction(rtlsdr_dev_t*) { return 0; }
int rtlsdr_set_freq_correction(rtlsdr_dev_t*, int) { return 0; }
int rtlsdr_set_agc_mode(rtlsdr_dev_t*, int) { return 0; }
int rtlsdr_set_bias_tee(rtlsdr_dev_t*, int) { return 0; }
int rtlsdr_set_direct_sampling(rtlsdr_dev_t*, int) { return 0; }
int rtlsdr_set_offset_tuning(rtlsdr_dev_t*, int) { return 0; }
int rtlsdr_set_testmode(rtlsdr_dev_t*, int) { return 0; }
int rtlsdr_set_tuner_bandwidth(rtlsdr_dev_t*, uint32_t) { return 0; }
int rtlsdr_set_tuner_gain_mode(rtlsdr_dev_t*, int) { return 0; }
int rtlsdr_set_tuner_if_gain(rtlsdr_dev_t*, int, int) { return 0; }

int rtlsdr_reset_buffer(rtlsdr_dev_t* device) { return device->isRunning = true, 0; }
int rtlsdr_cancel_async(rtlsdr_dev_t* device) { return device->isRunning = false, 0; }
int rtlsdr_read_async(rtlsdr_dev_t* device, rtlsdr_read_async_cb_t callback, void* context,
                      uint32_t, uint32_t bytes) {
    streamTransfers<uint8_t>(device - devices, device->rateHz, bytes / 2, 127.4f, device->isRunning,
                             [&](uint8_t* transfer) { callback(transfer, bytes, context); });
    return 0;
}

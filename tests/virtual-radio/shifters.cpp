#include "shifters.hpp"

#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <SoapySDR/Logger.hpp>
#include <sstream>
#include <stdexcept>

namespace {

// exp(j phase) for each number in the message's `probe_phase_deg`, or nothing.
std::vector<Sample> readProbe(const std::string& json) {
    const size_t bracket = json.find('[', json.find("\"probe_phase_deg\""));
    if (bracket == json.npos) return {};
    std::istringstream list(json.substr(bracket + 1));
    std::vector<Sample> turns;
    char separator = ',';
    for (double phaseDeg; separator == ',' && list >> phaseDeg >> separator;) {
        turns.emplace_back(std::polar(1.0, phaseDeg * kDegree));
    }
    return separator == ']' ? turns : std::vector<Sample>();
}

}  // namespace

Shifters::Shifters(const Options& options)
    : options_(options), socket_(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {
    sockaddr_in address{};
    address.sin_family = AF_INET;
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    address.sin_port = htons(options.port);
    if (bind(socket_, reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
        close(socket_);
        throw std::runtime_error("cannot listen on UDP port " + std::to_string(options.port));
    }
    listener_ = std::thread(&Shifters::listen, this);
}

Shifters::~Shifters() {
    isClosing_ = true;
    listener_.join();
    close(socket_);
}

void Shifters::listen() {
    std::vector<char> datagram(1 << 16);
    pollfd watch{socket_, POLLIN, 0};
    while (!isClosing_) {
        if (poll(&watch, 1, 50) <= 0) continue;
        const ssize_t size = recv(socket_, datagram.data(), datagram.size(), 0);
        if (size <= 0) continue;
        auto turns = readProbe(std::string(datagram.data(), size));
        if (int64_t(turns.size()) != options_.elements) {
            SoapySDR::log(SOAPY_SDR_ERROR, "shifters: no probe_phase_deg for every element");
            continue;
        }
        const std::lock_guard lock(mutex_);
        pending_.push_back({Clock::now() + seconds(options_.delayS), std::move(turns)});
    }
}

Clock::time_point Shifters::advanceTo(Clock::time_point time, std::vector<Sample>& turns) {
    const std::lock_guard lock(mutex_);
    for (; !pending_.empty(); pending_.pop_front()) {
        if (pending_.front().effective > time) return pending_.front().effective;
        turns = std::move(pending_.front().turns);
    }
    return Clock::time_point::max();
}

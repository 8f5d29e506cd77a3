#include "options.hpp"

#include <SoapySDR/Errors.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <sstream>
#include <stdexcept>

namespace {

constexpr int64_t kNever = INT64_MAX;
constexpr int64_t kNoElement = -1;

// Takes arguments out one by one, so that the unknown ones are left over.
class Arguments {
  public:
    explicit Arguments(const SoapySDR::Kwargs& args) : left_(args) {}

    std::string text(const std::string& key, const std::string& fallback = "") {
        const auto entry = left_.extract(key);
        return entry ? entry.mapped() : fallback;
    }

    double real(const std::string& key, double fallback) {
        return left_.count(key) ? number(key, text(key)) : fallback;
    }

    int64_t whole(const std::string& key, int64_t fallback, int64_t least = 0) {
        if (!left_.count(key)) return fallback;
        const int64_t value = std::llround(real(key, 0));
        if (value < least) throw std::invalid_argument(key + " is too small");
        return value;
    }

    bool flag(const std::string& key, bool fallback = false) { return whole(key, fallback) != 0; }

    std::vector<double> reals(const std::string& key) {
        std::vector<double> values;
        std::istringstream list(text(key));
        for (std::string item; std::getline(list, item, '/');) values.push_back(number(key, item));
        return values;
    }

    template <typename T>
    T choice(const std::string& key, const char* fallback, const std::map<std::string, T>& names) {
        const auto found = names.find(text(key, fallback));
        if (found == names.end()) throw std::invalid_argument("unknown value for " + key);
        return found->second;
    }

    void refuseUnknown() const {
        for (const auto& [key, value] : left_) {
            const bool isSoapys =
                key == "driver" || key == "label" || key.find("remote") != key.npos;
            if (!isSoapys) throw std::invalid_argument("unknown argument " + key);
        }
    }

  private:
    static double number(const std::string& key, const std::string& text) {
        char* end = nullptr;
        const double value = std::strtod(text.c_str(), &end);
        if (text.empty() || *end || !std::isfinite(value)) {
            throw std::invalid_argument(key + " must be a number");
        }
        return value;
    }

    SoapySDR::Kwargs left_;
};

}  // namespace

Options::Options(const SoapySDR::Kwargs& args) {
    Arguments in(args);

    model = in.choice<Model>(
        "model", "usrp",
        {{"usrp", Model::Usrp}, {"hackrf", Model::Hackrf}, {"analog", Model::Analog}});
    const bool isHackrf = model == Model::Hackrf;
    serial = in.whole("serial", 0);
    channels = isHackrf ? 1 : in.whole("channels", model == Model::Usrp ? 4 : 1);
    elements = model == Model::Analog ? in.whole("elements", 8, 1) : channels;
    if (model == Model::Analog && (channels == 0 || elements % channels != 0)) {
        throw std::invalid_argument("elements must be a multiple of channels");
    }
    start = in.whole("start", isHackrf ? serial * 2731 % 10007 : 0);
    packet = in.whole("packet", isHackrf ? 4096 : 256, 1);
    seed = in.whole("seed", 1);
    port = in.whole("port", 0);
    bufferS = in.real("buffer", 1);
    masterClockHz = in.real("master_clock", 0);
    frequencyStepHz = in.real("freq_step", 0);
    ppm = in.real("ppm", 0);
    delayS = in.real("delay", 0);
    dc = in.real("dc", isHackrf ? 0.04 : 0);
    phasesDeg = in.reals("phases");
    elementPhasesDeg = in.reals("element_phases");
    gainsDb = in.reals("gains");
    timestamps = in.choice<Timestamps>("timestamps", isHackrf ? "none" : "read",
                                       {{"read", Timestamps::EachRead},
                                        {"packet", Timestamps::EachPacket},
                                        {"constant", Timestamps::Constant},
                                        {"none", Timestamps::None}});
    shortReads = in.flag("short_reads", true);
    minimal = in.flag("minimal");
    timedStart = in.flag("timed_start", true);
    reversed = in.flag("reversed");
    txFile = in.text("tx_file");

    pilot = in.choice<Pilot>("pilot", "zc",
                             {{"zc", Pilot::ZadoffChu},
                              {"tone", Pilot::Tone},
                              {"noise", Pilot::Noise},
                              {"none", Pilot::None},
                              {"file", Pilot::File},
                              {"count", Pilot::Count}});
    const bool isContinuous = pilot == Pilot::Tone || pilot == Pilot::Noise;
    period = in.whole("period", isContinuous ? 1024 : 64, 1);
    length = isContinuous ? period : in.whole("length", 31, 1);
    root = in.whole("root", 1);
    snrDb = in.real("snr_db", 15);
    level = in.real("level", 0.1);
    spacing = in.real("spacing", 0.5);
    offsetHz = in.real("offset", 0);
    angle0Deg = in.real("angle0", 0);
    hold = in.whole("hold", 0);
    swingDeg = in.real("swing", 0);
    swingPeriod = in.whole("swing_period", 320000, 1);
    file = in.text("file");

    overflowAt = in.whole("overflow_at", kNever);
    overflowSize = in.whole("overflow_size", 1000);
    overflowCode = in.choice<int>(
        "overflow_code", "overflow",
        {{"overflow", SOAPY_SDR_OVERFLOW}, {"corruption", SOAPY_SDR_CORRUPTION}, {"none", 0}});
    silentAt = in.whole("silent_at", kNever);
    vanishAt = in.whole("vanish_at", kNever);
    underflowAt = in.whole("underflow_at", kNever);
    lateStarts = in.whole("late_starts", 0);
    boards = in.whole("boards", 1, 1);
    dead = in.whole("dead", kNoElement);
    weak = in.whole("weak", kNoElement);
    noPilot = in.whole("no_pilot", kNoElement);
    deadElement = in.whole("dead_element", kNoElement);
    stuckShifter = in.whole("stuck_shifter", kNoElement);
    clip = in.whole("clip", kNoElement);
    busy = in.flag("busy");
    noReference = in.flag("no_reference");
    noPps = in.flag("no_pps");
    stuck = in.flag("stuck");

    in.refuseUnknown();
}

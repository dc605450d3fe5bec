// A SoapySDR device for tests: a hybrid array whose beams hang on the radio's GPIO pins.
//
// Its samples come through whichever beam the pins select at that instant, so wrong beam timing
// gives wrong angles. It refuses what a USRP refuses. Its clock is virtual, and moves only while
// the host waits, so that results do not depend on the machine's load. air.py writes the file that
// describes what is on the air, and lists the arguments.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <unistd.h>

#include <algorithm>
#include <complex>
#include <cstdio>
#include <deque>
#include <fstream>
#include <random>
#include <sstream>
#include <utility>

namespace {

using Sample = std::complex<float>;
using Samples = std::vector<Sample>;
using Tick = long long;  // In samples.
using Failure = std::runtime_error;

constexpr size_t QUEUE_DEPTH = 64;
constexpr float CS16_FULL_SCALE = 2048;
int absentOpens = 0;  // How many more attempts to open a vanished device fail.

struct Air {
    int scenes, beams, chains, paths, slot, hold;
    Samples colour, gain, dc, response, sent;

    explicit Air(const std::string &path) {
        std::ifstream file(path, std::ios::binary);
        for (int *size : {&scenes, &beams, &chains, &paths, &slot, &hold})
            file.read((char *)size, 4);
        if (!file) throw Failure("cannot read " + path);
        const auto read = [&](size_t count) {
            Samples values(count);
            file.read((char *)values.data(), count * sizeof(Sample));
            return values;
        };
        colour = read(beams * chains * chains);
        gain = read(chains);
        dc = read(chains);
        response = read(size_t(scenes) * beams * chains * paths);
        sent = read(size_t(scenes) * paths * slot);
    }
};

class TestRadio : public SoapySDR::Device {
public:
    explicit TestRadio(const SoapySDR::Kwargs &args) : args(args), air(args.at("air")) {
        if (absentOpens > 0 && absentOpens--) throw Failure("no device found");
        std::istringstream names(text("faults"));
        for (std::string name; std::getline(names, name, '+');) faults.push_back(name);
        faultsLeft = number("fault_count", faults.size());
        if (boards > 1 && !args.count("type")) throw Failure("map::at");
        if (isX4xx) {  // The arguments reach every board; the setters reach only the first.
            if (args.count("clock_source")) clock = otherClock = text("clock_source");
            if (args.count("time_source")) timeSource = otherTimeSource = text("time_source");
        }
        parted = boards > 1;
    }

    size_t getNumChannels(int) const override { return number("channels", air.chains); }
    void setSampleRate(int, size_t, double hz) override {
        const double master = number("master_clock_rate", 200e6);
        rate = master / std::round(master / hz);
    }
    double getSampleRate(int, size_t) const override { return rate; }
    void setFrequency(int, size_t channel, double hz, const SoapySDR::Kwargs &) override {
        tuned = std::min(hz, 4e9);
        if (isX4xx) oscillator.at(channel) = std::polar(1.f, draw(6283) / 1000.f);  // Never timed.
    }
    double getFrequency(int, size_t) const override { return tuned; }
    void setGain(int, size_t, double db) override {
        gainDb = std::clamp(std::round(db), 0.0, 60.0);
    }
    double getGain(int, size_t) const override { return gainDb; }
    void setAntenna(int, size_t, const std::string &name) override {
        if (isX4xx) antenna = name;
    }
    std::string getAntenna(int, size_t) const override { return antenna; }
    bool hasGainMode(int, size_t channel) const override {
        if (channel >= size_t(air.chains / boards)) throw Failure("vector::_M_range_check");
        return false;
    }
    void setClockSource(const std::string &name) override {
        checkUnchanged(clock, name);
        if (name == "external") clock = name;
    }
    std::string getClockSource() const override { return clock; }
    void setTimeSource(const std::string &name) override {
        checkUnchanged(timeSource, name);
        timeSource = name;
    }
    std::string getTimeSource() const override { return timeSource; }
    std::vector<std::string> listSensors() const override { return {"ref_locked"}; }
    std::string readSensor(const std::string &) const override {
        return lacks("lock") ? "false" : "true";
    }

    bool hasHardwareTime(const std::string &what) const override {
        if (model == "bladerf" || model == "lime") return what.empty();
        return !lacks("time") && what != "CMD";
    }

    long long getHardwareTime(const std::string &what) const override {
        checkPresent();
        if (model == "lime" && !active) return now = 0;
        if (active) throw Failure("a clock read would wait behind the timed commands");
        if (what != "PPS") return toNs(now += Tick(rate / 20));
        if (lacks("pps")) return 0;
        now += Tick(rate / 4);
        if (zeroAt >= 0 && now >= zeroAt) {
            now -= std::exchange(zeroAt, -1);
            parted = boards > 1 && (otherClock != "external" || otherTimeSource != "external");
        }
        return toNs(now - now % Tick(rate));
    }

    void setHardwareTime(long long ns, const std::string &what) override {
        checkPresent();
        if (model == "lime" && !what.empty()) throw Failure("unknown argument");
        if (model == "bladerf" && !what.empty()) return;
        if (what == "CMD" && !lacks("commands"))
            commandTime = toTicks(ns);
        else if (what == "PPS")
            zeroAt = now - now % Tick(rate) + Tick(rate);
        else {
            now = toTicks(ns);
            parted = model == "x440" || boards > 1;  // Timekeepers are set one after another.
        }
    }

    std::vector<std::string> listGPIOBanks() const override { return {bankName}; }
    void writeGPIODir(const std::string &, unsigned dir, unsigned mask) override {
        outputs |= dir & mask & 0xfff;
    }
    unsigned readGPIODir(const std::string &) const override { return outputs; }
    unsigned readGPIO(const std::string &) const override {
        unsigned level = pins;
        for (const Write &write : writes)
            if (write.at <= now) level = (level & ~write.mask) | (write.value & write.mask);
        return lacks("readback") ? 0 : level;
    }

    void writeGPIO(const std::string &bank, unsigned value, unsigned mask) override {
        checkPresent();
        if (bank == bankName + ":CTRL") {
            manual |= ~value & mask;
            return;
        }
        const auto waiting = [&](const Write &write) { return write.due > now; };
        if (size_t(std::count_if(writes.begin(), writes.end(), waiting)) >= QUEUE_DEPTH)
            throw Failure("the command queue is full");
        // In order, and a late one as soon as it has arrived.
        Tick at = commandTime ? std::max(commandTime, now + Tick(rate * 300e-6)) : now;
        if (!writes.empty()) at = std::max(at, writes.back().at);
        writes.push_back({commandTime, at, value, routed ? mask & outputs & manual : 0});
    }

    std::string getNativeStreamFormat(int, size_t, double &fullScale) const override {
        fullScale = CS16_FULL_SCALE;
        return "CS16";
    }

    SoapySDR::Stream *setupStream(int, const std::string &format, const std::vector<size_t> &chosen,
                                  const SoapySDR::Kwargs &) override {
        shorts = format == "CS16";
        channels = chosen;
        return (SoapySDR::Stream *)this;
    }

    int activateStream(SoapySDR::Stream *, int flags, long long ns, size_t) override {
        checkPresent();
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        if (timed && lacks("time")) return SOAPY_SDR_NOT_SUPPORTED;
        if (timed ? toTicks(ns) <= now : channels.size() > 1 && !lacks("time"))
            throw Failure("several channels need a start in the future");
        position = timed ? toTicks(ns) : now;
        if (args.count("row_file")) std::ifstream(text("row_file")) >> pins;
        if (origin < 0) origin = position - position % air.slot;
        nextFault = position + faultSpacing();
        active = true;
        slipped = false;
        return 0;
    }

    int deactivateStream(SoapySDR::Stream *, int, long long) override {
        checkPresent();
        active = false;
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t most, int &flags, long long &ns,
                   long timeoutUs) override {
        checkPresent();
        if (active && faultsLeft && position >= nextFault)
            if (const int code = injectFault()) return code;
        if (!active) {
            now += Tick(rate * timeoutUs * 1e-6);
            usleep(timeoutUs / 100);
            return SOAPY_SDR_TIMEOUT;
        }
        if (position >= now) {
            if (!timeoutUs) return SOAPY_SDR_TIMEOUT;
            now = position + most + draw(Tick(rate * 200e-6));  // The last packet brings some more.
        }
        Tick count = std::min<Tick>({Tick(most), now - position, packet});
        if (!draw(4)) count = 1 + draw(count);  // A partial read.
        if (parted) return SOAPY_SDR_CORRUPTION;  // UHD cannot align its channels' packets.
        deliver(buffers, count);
        flags = lacks("stamps") || lacks("time") ? 0 : SOAPY_SDR_HAS_TIME;
        ns = toNs(position + std::exchange(stampError, 0));
        position += count;
        return count;
    }

private:
    struct Write {
        Tick due, at;
        unsigned value, mask;
    };

    std::string text(const std::string &key) const { return args.count(key) ? args.at(key) : ""; }
    double number(const std::string &key, double otherwise = 0) const {
        return args.count(key) ? std::stod(args.at(key)) : otherwise;
    }
    bool lacks(const char *feature) const { return lacking == feature; }
    void checkPresent() const {
        if (vanished) throw Failure("the device does not answer");
    }
    void checkUnchanged(const std::string &source, const std::string &wanted) const {
        if (model == "x440" && wanted != source) throw Failure("sources are fixed once it is open");
    }
    long long toNs(Tick ticks) const { return std::llround(ticks * 1e9L / rate); }
    Tick toTicks(long long ns) const { return std::llround(ns * (long double)rate / 1e9L); }
    Tick draw(Tick below) { return random() % below; }
    Tick faultSpacing() { return Tick(number("fault_every", 40)) * air.slot + draw(air.slot); }

    int injectFault() {
        const std::string fault = faults[faultsDone++ % faults.size()];
        faultsLeft--;
        nextFault = position + faultSpacing();
        if (fault == "gap")
            position += 1 + draw(2 * air.slot);  // Lost without a word.
        else if (fault == "stall")
            now += Tick(rate * 0.03);  // The host was busy elsewhere.
        else if (fault == "rewind")
            now = position -= 5 * air.slot;
        else if (fault == "reset")
            now = position = air.slot;
        else if (fault == "early_stamp" || fault == "late_stamp")
            stampError = fault == "early_stamp" ? -position : Tick(3600 * rate);
        else if (fault == "hang")
            active = false;
        else if (fault == "retime")
            delay += air.slot * 0.13;
        else if (fault == "dark")
            darkUntil = position + 20 * air.slot;
        else if (fault == "corrupt")
            return SOAPY_SDR_CORRUPTION;
        else if (fault == "vanish") {
            vanished = true;
            absentOpens = 1;
            std::remove(text("gpio_source").c_str());  // It was a power cycle.
            checkPresent();
        } else {  // An overflow, after which the stream resumes, stops, or has one channel late.
            now = position += Tick(rate * 0.05) + draw(air.slot);
            active = fault != "overflow_stop";
            slipped = fault == "overflow_slip";
            return SOAPY_SDR_OVERFLOW;
        }
        now = std::max(now, position);
        return 0;
    }

    // The row of the beam table that has settled by sample n.
    int beamAt(Tick n) {
        n -= settle;
        for (; !writes.empty() && writes.front().at <= n; writes.pop_front()) {
            const Write &write = writes.front();
            const unsigned before =
                std::exchange(pins, (pins & ~write.mask) | (write.value & write.mask));
            if ((pins & ~before) >> firstPin & 1) triggered = write.at;
        }
        const Tick row = dwell ? (n - triggered) / dwell : pins >> firstPin;
        return row < air.beams ? row : 0;
    }

    void receive(Tick n, Sample *out) {
        const int beam = beamAt(n), chains = air.chains, paths = air.paths;
        const double time = (n - origin - delay) * (1 + ppm * 1e-6) + origin;
        const Tick whole = std::floor(time);
        const float share = time - whole;
        const size_t scene = whole / air.slot / air.hold % air.scenes;
        const double turns = offsetHz * (n - origin) / rate;
        const Sample carrier(
            std::polar(n < darkUntil ? 0.0 : 1.0, 2 * M_PI * (turns - std::floor(turns))));
        for (int p = 0; p < paths; p++) {
            const Sample *sent = &air.sent[(scene * paths + p) * air.slot];
            arriving[p] = carrier * (sent[whole % air.slot] * (1 - share) +
                                     sent[(whole + 1) % air.slot] * share);
        }
        for (int q = 0; q < chains; q++) {
            noise[q] = {gaussian(random), gaussian(random)};
            Sample sum = 0;
            for (int k = 0; k <= q; k++)
                sum += air.colour[(beam * chains + q) * chains + k] * noise[k];
            for (int p = 0; p < paths; p++)
                sum += air.response[((scene * air.beams + beam) * chains + q) * paths + p] *
                       arriving[p];
            out[q] = air.gain[q] * oscillator[q] * sum + air.dc[q];
        }
        if (slipped) std::swap(out[1], delayed[n % delayed.size()]);
    }

    void deliver(void *const *buffers, Tick count) {
        if (repeatAfter && position > origin + repeatAfter * air.slot)
            return repeat(buffers, count);
        for (Tick i = 0; i < count; i++) {
            receive(position + i, received.data());
            for (size_t c = 0; c < channels.size(); c++) {
                const Sample sample = lastSlot[c * air.slot + (position + i) % air.slot] =
                    received[channels[c]];
                const auto convert = [](float part) {
                    return std::clamp(std::round(part * CS16_FULL_SCALE), -CS16_FULL_SCALE,
                                      CS16_FULL_SCALE - 1);
                };
                if (shorts)
                    ((std::complex<short> *)buffers[c])[i] = {short(convert(sample.real())),
                                                              short(convert(sample.imag()))};
                else
                    ((Sample *)buffers[c])[i] = sample;
            }
        }
    }

    // For timing the driver: one slot over and over, at the cost of a copy, as from a real buffer.
    void repeat(void *const *buffers, Tick count) {
        beamAt(position + count);
        const Tick from = position % air.slot, first = std::min(count, air.slot - from);
        for (size_t c = 0; c < channels.size(); c++) {
            std::copy_n(&lastSlot[c * air.slot + from], first, (Sample *)buffers[c]);
            std::copy_n(&lastSlot[c * air.slot], count - first, (Sample *)buffers[c] + first);
        }
    }

    const SoapySDR::Kwargs args;
    const Air air;
    const std::string lacking = text("lacks"), model = text("model");
    const bool isX4xx = model == "x440" || model == "x410";
    const std::string bankName = isX4xx ? "GPIOA" : "FP0";
    const bool routed = !isX4xx || std::ifstream(text("gpio_source")).good();
    const int boards = 1 + args.count("addr1");
    const double ppm = number("ppm"), offsetHz = number("offset_hz");
    const Tick settle = number("settle"), dwell = number("sequencer_dwell"),
               repeatAfter = number("repeat_after"),
               packet = number("packet", 1e9);
    const int firstPin = number("first_pin");
    double delay = number("delay"), rate = 1e6, tuned = 0, gainDb = 0;
    std::string clock = "internal", timeSource = "internal", otherClock, otherTimeSource, antenna;
    mutable bool parted = false;  // Whether its timekeepers disagree.
    Samples oscillator = Samples(air.chains, 1);

    mutable Tick now = 0, zeroAt = -1;
    Tick position = 0, origin = -1, commandTime = 0, nextFault = 0, darkUntil = 0, stampError = 0,
         triggered = -(1LL << 40);
    bool active = false, shorts = false, slipped = false, vanished = false;
    std::vector<size_t> channels;

    std::deque<Write> writes;
    unsigned pins = 0, outputs = 0, manual = 0;

    std::vector<std::string> faults;
    size_t faultsLeft = 0, faultsDone = 0;

    std::mt19937 random{unsigned(number("seed"))};
    std::normal_distribution<float> gaussian{0, float(M_SQRT1_2)};
    Samples arriving = Samples(air.paths), noise = Samples(air.chains),
            received = Samples(air.chains);
    Samples delayed = Samples(37), lastSlot = Samples(air.chains * air.slot);
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) { return {args}; }
SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new TestRadio(args); }
SoapySDR::Registry registration("hdsrt_test", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace

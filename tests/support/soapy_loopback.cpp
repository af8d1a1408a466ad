// A SoapySDR device with a cable from its transmitter to its two receivers. It has no pace of its own: the
// receivers wait for the transmitter. Channel 0 hears an echo in noise, and channel 1 the transmitter itself.
//
// Arguments: log (a file for the gains), latency and echo (delays in samples), leak (the direct signal's amplitude
// in channel 0), overflow_at and overflow_by (samples), clock (1 for a hardware time that counts from zero).
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <chrono>
#include <complex>
#include <condition_variable>
#include <fstream>
#include <mutex>
#include <random>

using Sample = std::complex<float>;
using SoapySDR::Kwargs;
using SoapySDR::Stream;

class Loopback : public SoapySDR::Device {
    static constexpr long MOST_AHEAD = 1 << 16;
    Kwargs arguments;
    long latency, echo, overflow_at, heard = 0;
    float leak;
    double rate[2] = {1e6, 1e6}, frequency[2] = {0, 0};
    std::vector<Sample> sent;
    std::mutex mutex;
    std::condition_variable moved;
    std::mt19937 random;
    std::normal_distribution<float> normal{0, 1e-3};

    double number(const char *key) const { return arguments.count(key) ? std::stod(arguments.at(key)) : 0; }
    Sample sent_at(long index) const { return index < 0 ? 0 : sent[index]; }
    Sample noise() { return {normal(random), normal(random)}; }

public:
    explicit Loopback(const Kwargs &given)
        : arguments(given), latency(number("latency")), echo(number("echo")), overflow_at(number("overflow_at")),
          leak(number("leak")) {}

    size_t getNumChannels(const int direction) const override { return direction == SOAPY_SDR_RX ? 2 : 1; }
    SoapySDR::RangeList getSampleRateRange(const int, const size_t) const override { return {{1e3, 1e7}}; }
    void setSampleRate(const int direction, const size_t, const double hz) override { rate[direction] = hz; }
    double getSampleRate(const int direction, const size_t) const override { return rate[direction]; }
    void setFrequency(const int direction, const size_t, const double hz, const Kwargs &) override {
        frequency[direction] = hz;
    }
    double getFrequency(const int direction, const size_t) const override { return frequency[direction]; }
    std::vector<std::string> listAntennas(const int direction, const size_t) const override {
        return {direction == SOAPY_SDR_RX ? "RX" : "TX"};
    }
    SoapySDR::Range getGainRange(const int, const size_t) const override { return {-12, 60}; }
    void setGain(const int direction, const size_t, const double db) override {
        std::ofstream(arguments["log"], std::ios::app) << (direction == SOAPY_SDR_RX ? "rx " : "tx ") << db << "\n";
    }
    bool hasHardwareTime(const std::string &) const override { return number("clock"); }

    Stream *setupStream(const int, const std::string &, const std::vector<size_t> &channels,
                        const Kwargs &) override {
        return reinterpret_cast<Stream *>(new size_t(channels.size()));
    }
    void closeStream(Stream *stream) override { delete reinterpret_cast<size_t *>(stream); }

    int writeStream(Stream *, const void *const *buffers, const size_t count, int &, const long long,
                    const long timeout_us) override {
        std::unique_lock<std::mutex> lock(mutex);
        const auto has_room = [&] { return long(sent.size()) - heard < MOST_AHEAD; };
        if (!moved.wait_for(lock, std::chrono::microseconds(timeout_us), has_room)) return 0;
        const auto *samples = static_cast<const Sample *>(buffers[0]);
        sent.insert(sent.end(), samples, samples + count);
        moved.notify_all();
        return count;
    }

    int readStream(Stream *stream, void *const *buffers, const size_t most, int &flags, long long &time_ns,
                   const long timeout_us) override {
        std::unique_lock<std::mutex> lock(mutex);
        if (overflow_at && heard == overflow_at) {
            heard += number("overflow_by");
            overflow_at = 0;
            return SOAPY_SDR_OVERFLOW;
        }
        const auto ready = [&] { return (overflow_at ? std::min<long>(overflow_at, sent.size()) : sent.size()) - heard; };
        if (!moved.wait_for(lock, std::chrono::microseconds(timeout_us), [&] { return long(ready()) > 0; }))
            return SOAPY_SDR_TIMEOUT;
        const long count = std::min<long>(most, ready());
        flags = number("clock") ? SOAPY_SDR_HAS_TIME : 0;
        time_ns = std::llround(heard * 1e9 / rate[SOAPY_SDR_RX]);
        for (long index = 0; index < count; index++, heard++) {
            const Sample direct = sent_at(heard - latency);
            static_cast<Sample *>(buffers[0])[index] = leak * direct + 0.01f * sent_at(heard - latency - echo) + noise();
            if (*reinterpret_cast<size_t *>(stream) > 1) static_cast<Sample *>(buffers[1])[index] = direct + noise();
        }
        moved.notify_all();
        return count;
    }
};

static SoapySDR::Registry registry(
    "orbitdet_loopback", [](const Kwargs &given) { return SoapySDR::KwargsList{given}; },
    [](const Kwargs &given) -> SoapySDR::Device * { return new Loopback(given); }, SOAPY_SDR_ABI_VERSION);

// What comes back, against closed forms.
#include "rig.hpp"

#include <algorithm>
#include <fstream>

static Signal tone(size_t from, double frequency) {
    return [=](size_t port, Tick i) { return port == from ? 0.5 * turn(frequency * i) : 0; };
}

static double worstError(const Samples& got, const std::function<Complex(Tick)>& wanted, Tick first,
                         Tick end) {
    double worst = 0;
    for (Tick i = first; i < end; ++i)
        worst = std::max(worst, std::abs(Complex(got.at(i)) - wanted(i)));
    return worst;
}

static Complex response(Rig& rig, size_t m, size_t n, double frequency) {
    rig.exchange(tone(m, frequency), 600);
    return Complex(rig.heard[n][400]) / tone(m, frequency)(m, 400);
}

static double delayOf(Rig& rig, size_t m, size_t n) {
    const double step = 0.002;
    return std::arg(response(rig, m, n, 0) / response(rig, m, n, step)) / (2 * kPi * step);
}

static double decibels(Complex gain) {
    return 20 * std::log10(std::abs(gain));
}

TEST_EACH(cableJoinsEveryPort) {
    Rig rig("wiring=cable,tx_ports=3,rx_ports=4,personality=" + family);
    rig.exchange([](size_t m, Tick i) { return 0.2 * (m + 1) * turn(0.01 * i); }, 9000);
    const auto wanted = [](Tick i) { return 1.2 * std::pow(10, -1.5) * turn(0.01 * i); };
    for (const auto& port : rig.heard)
        CHECK_NEAR(worstError(port, wanted, 0, 9000), 0, 1e-6);
}

TEST(echoHasItsDelayAngleAndDoppler) {
    const double wavelength = kLight / (kTuned + 7.6e9);
    const double u = 0.02 / wavelength * std::sin(25 * kPi / 180);
    const double doppler = 2 * 40 / wavelength / kRate;
    for (const double range : {150.0, 1010.0, 1125.0, 30000.0}) {
        Rig rig("tx_ports=3,rx_ports=3,spacing_m=0.02,converter_hz=7.6e9,echoes=" +
                std::to_string(range) + ":25:40:-20");
        const double delay = 2 * range / kLight * kRate;
        // Doppler phase counts from the first sample of the first run.
        Tick origin = 0;
        for (const double f : {-0.4, -0.37, -0.2, 0.0, 0.31, 0.39}) {
            rig.exchange(tone(2, f), 5000);
            if (origin == 0) origin = rig.startTick;
            for (size_t n = 0; n < 3; ++n) {
                const auto wanted = [&](Tick i) {
                    const Tick elapsed = i + rig.startTick - origin;
                    return 0.05 * turn(f * (i - delay) + (2 + n) * u + doppler * elapsed);
                };
                CHECK_NEAR(worstError(rig.heard[n], wanted, 300, 4900) / 0.05, 0, 1e-3);
            }
        }
    }
}

TEST(sparsePulsesAddOverPaths) {
    const auto pulse = [](double t) {
        const double x = std::fmod(t + 1000, 500) - 100;
        return std::abs(x) < 30 ? 0.5 * std::exp(-x * x / 32) : 0.0;
    };
    Rig rig("direct_db=-6,echoes=9000:30:0:-10/70000:-30:0:-12");
    rig.exchange([&](size_t m, Tick i) { return m == 0 ? pulse(i) : 0; }, 40000);
    const auto wanted = [&](Tick i) {
        return std::pow(10, -0.3) * pulse(i) +
               std::pow(10, -0.5) * pulse(i - 18000 / kLight * kRate) * turn(0.25) +
               std::pow(10, -0.6) * pulse(i - 140000 / kLight * kRate) * turn(-0.25);
    };
    CHECK_NEAR(worstError(rig.heard[1], wanted, 500, 40000), 0, 2e-4);
}

TEST(auxPortLeavesTheArray) {
    Rig rig("tx_ports=3,aux=2:30:-20,direct_db=0");
    CHECK_NEAR(std::abs(response(rig, 2, 0, 0.1) - 0.1), 0, 1e-5);
    CHECK_NEAR(std::abs(response(rig, 2, 1, 0.1) - 0.1 * turn(0.25)), 0, 1e-5);
    CHECK_NEAR(std::abs(response(rig, 1, 1, 0.1) - 1.0), 0, 1e-5);
}

TEST_EACH(beaconLoops) {
    const TempFile file;
    Samples frames;
    for (Tick i = 0; i < 7919; ++i)
        frames.insert(frames.end(), {std::complex<float>(ramp(0, i)), 0});
    std::ofstream(file.path, std::ios::binary)
        .write(reinterpret_cast<const char*>(frames.data()), frames.size() * sizeof frames[0]);
    Rig rig("direct_db=0,beacon_offset=123,beacon=" + file.path + ",personality=" + family);
    CHECK_THROWS(rig.setUp(TX));
    rig.start(false);
    rig.readUntil(20000);
    CHECK(rig.heardRamp(0, 20000, -123));
    CHECK_THROWS(Rig("tx_ports=3,beacon=" + file.path));
}

TEST(noiseIsWhiteGaussianAndSeeded) {
    constexpr Tick count = 50000;
    const auto listen = [](const std::string& seed, size_t piece) {
        Rig rig("noise_dbfs=-30,seed=" + seed, 5e6);
        rig.start(false);
        while (rig.next < count)
            CHECK(rig.read(std::min<size_t>(piece, count - rig.next)).code > 0);
        return rig.heard;
    };
    const auto x = listen("3", 5000);
    double power = 0;
    double fourth = 0;
    Complex acrossTime;
    Complex acrossPorts;
    for (Tick i = 0; i < count; ++i) {
        const Complex z = Complex(x[0][i]) / std::sqrt(1e-3);
        power += std::norm(z) / count;
        fourth += std::norm(z) * std::norm(z) / count;
        acrossTime += z * std::conj(Complex(x[0][(i + 1) % count]));
        acrossPorts += z * std::conj(Complex(x[1][i]));
    }
    CHECK_NEAR(power, 1, 0.02);
    CHECK_NEAR(fourth, 2, 0.08);
    CHECK_NEAR(std::abs(acrossTime) / std::sqrt(1e-3) / count, 0, 0.02);
    CHECK_NEAR(std::abs(acrossPorts) / std::sqrt(1e-3) / count, 0, 0.02);
    CHECK(x == listen("3", 777));
    CHECK(x != listen("4", 5000));
}

TEST(gainsScaleAndRxClips) {
    Rig rig("wiring=cable");
    rig->setGain(TX, 0, 56);
    rig->setGain(RX, 1, 40);
    CHECK_NEAR(decibels(response(rig, 0, 1, 0.1)), -14, 1e-3);
    CHECK_NEAR(decibels(response(rig, 1, 0, 0.1)), -30, 1e-3);
    rig->setGain(RX, 1, 76);
    CHECK_NEAR(response(rig, 0, 1, 0).real(), 2, 0);
}

TEST(mistunedTransmitterShiftsOrDisappears) {
    Rig rig("direct_db=0");
    rig->setFrequency(TX, 0, kTuned + 1e5);
    rig.exchange(tone(0, 0), 500);
    CHECK_NEAR(std::arg(rig.heard[0][101] / rig.heard[0][100]), 0.2 * kPi, 1e-4);
    rig->setFrequency(TX, 0, 1e9);
    CHECK_NEAR(std::abs(response(rig, 0, 0, 0)), 0, 1e-6);
}

TEST(phasesLastUntilRetuneOrReopen) {
    const auto across = [](Rig& rig) { return response(rig, 0, 0, 0) / response(rig, 1, 1, 0); };
    const auto opened = [&](const std::string& seed) {
        Rig rig("ideal=0,direct_db=-10,phase_seed=" + seed);
        return across(rig);
    };
    CHECK_NEAR(std::abs(opened("5") - opened("5")), 0, 1e-6);
    const Complex first = opened("none");
    CHECK(std::abs(first - opened("none")) + std::abs(first - opened("none")) > 1e-4);

    Rig rig("ideal=0,direct_db=-10");
    const Complex before = across(rig);
    CHECK_NEAR(std::abs(across(rig) - before), 0, 1e-5);
    rig->setFrequency(RX, 0, kTuned);
    CHECK(std::abs(across(rig) - before) > 0.01);
    CHECK_NEAR(std::abs(across(rig)), std::abs(before), 1e-4);
}

TEST(channelsDifferInGainAndDelay) {
    Rig rig("ideal=0,direct_db=-10,rx_ports=16");
    std::vector<double> gains;
    std::vector<double> delays;
    double mean = 0;
    for (size_t n = 0; n < 16; ++n) {
        gains.push_back(decibels(response(rig, 0, n, 0)));
        delays.push_back(delayOf(rig, 0, n));
        mean += gains.back() / 16;
    }
    double variance = 0;
    for (const double gain : gains)
        variance += (gain - mean) * (gain - mean) / 15;
    CHECK_NEAR(std::sqrt(variance), 1, 0.5);
    const auto [least, most] = std::minmax_element(delays.begin(), delays.end());
    CHECK_NEAR(*most - *least, 0.6, 0.2);
}

TEST(latencyFollowsTheRateAndTheBandDroops) {
    double previous = 45;
    for (const double rate : {0.25e6, 5e6, 40e6}) {
        Rig rig("ideal=0,direct_db=-10,skew_samples=0", rate);
        const double latency = delayOf(rig, 0, 0);
        CHECK(latency > previous + 1 && latency < 165);
        CHECK(std::abs(latency - std::round(latency)) > 0.01);
        CHECK_NEAR(delayOf(rig, 1, 1), latency, 1e-3);
        CHECK_NEAR(decibels(response(rig, 0, 0, 0.3) / response(rig, 0, 0, 0)), -1, 0.05);
        previous = latency;
    }
}

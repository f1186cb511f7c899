// Makes the board known to libSoapySDR.
#include "device.hpp"

#include <SoapySDR/Registry.hpp>

namespace board {
namespace {

SoapySDR::KwargsList find(const SoapySDR::Kwargs& args) {
    // A search with another driver's keys is not for this board. One that names this driver is
    // answered whatever it holds, so that opening the device can say what is wrong.
    if (args.count("driver") == 0)
        for (const auto& argument : args)
            if (!isOwnArgument(argument.first)) return {};

    // libSoapySDR shares one device between equal results, so different boards must differ here.
    SoapySDR::Kwargs result = args;
    result.emplace("label", "cfda virtual board");
    return {result};
}

SoapySDR::Device* make(const SoapySDR::Kwargs& args) {
    return new VirtualDevice(parseOptions(args));
}

const SoapySDR::Registry registration(kDriverKey, find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
} // namespace board

// The virtual radio's entry in SoapySDR's registry.
#include "device.hpp"

#include <SoapySDR/Registry.hpp>

#include <unistd.h>

#include <atomic>
#include <string>

namespace {

// SoapySDR shares one instance between opens whose results are equal. So unless a serial number
// is asked for, each search finds a device of its own.
SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    static std::atomic<unsigned> searches = 0;
    // A search that describes no device lists one of each model.
    const bool isListing = args.size() == args.count("driver");
    if (!isListing && args.count("driver") == 0) {
        return {};
    }
    const std::string wanted = args.count("model") != 0 ? args.at("model") : "b210";
    const auto describe = [&](const std::string &model) {
        SoapySDR::Kwargs result = args;
        result.emplace("model", model);
        result.emplace("air", "default");
        result.emplace("serial", std::to_string(getpid()) + "-" + std::to_string(++searches));
        return result;
    };
    SoapySDR::KwargsList found;
    for (const auto &model : echovirtual::models()) {
        if (isListing || model.name == wanted) {
            auto &result = found.emplace_back(describe(model.name));
            result["label"] = "Virtual " + model.hardware;
            if (!model.isLime()) {
                result["type"] = model.type;
            }
        }
    }
    // An unknown model is found as well, so that opening it can say what is wrong.
    return found.empty() ? SoapySDR::KwargsList{describe(wanted)} : found;
}

SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new echovirtual::Device(args); }

const SoapySDR::Registry registration("echovirtual", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace

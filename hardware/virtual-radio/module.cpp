// The virtual radio's entry in SoapySDR's registry.
#include "device.hpp"

#include <SoapySDR/Registry.hpp>

#include <unistd.h>

#include <array>
#include <atomic>
#include <string>

namespace {

using echovirtual::Driver;

// Adds a radio as often as its driver finds it: an X310 on each network port, and a Pluto by each
// of libiio's back ends.
void addRoutes(SoapySDR::KwargsList &found, const echovirtual::Model &model,
               SoapySDR::Kwargs radio) {
    const bool isPluto = model.is(Driver::Pluto);
    const std::string key = isPluto ? "uri" : "addr";
    if ((!isPluto && model.type != "x300") || radio.count(key) != 0) {
        found.push_back(radio);
        return;
    }
    using Routes = std::array<const char *, 2>;
    for (const auto *route : isPluto ? Routes{"usb:1.2.5", "ip:virtual"} : Routes{"a", "b"}) {
        radio[key] = route;
        found.push_back(radio);
    }
}

// SoapySDR shares one instance between opens whose results are equal. So unless a serial number
// is asked for, each search finds a device of its own. A Pluto has no serial number.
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
        if (model != "pluto") {
            result.emplace("serial", std::to_string(getpid()) + "-" + std::to_string(++searches));
        }
        return result;
    };
    SoapySDR::KwargsList found;
    for (const auto &model : echovirtual::models()) {
        if (isListing || model.name == wanted) {
            auto result = describe(model.name);
            result["label"] = "Virtual " + model.hardware;
            if (model.isUhd()) {
                result["type"] = model.type;
            }
            addRoutes(found, model, result);
        }
    }
    // An unknown model is found as well, so that opening it can say what is wrong.
    return found.empty() ? SoapySDR::KwargsList{describe(wanted)} : found;
}

SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new echovirtual::Device(args); }

const SoapySDR::Registry registration("echovirtual", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace

// Runs every test, or those whose names contain the argument.
#include "check.hpp"

#include <SoapySDR/Logger.hpp>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <vector>

static auto& tests() {
    static std::vector<std::pair<std::string, std::function<void()>>> all;
    return all;
}

void addTest(const std::string& name, const std::function<void()>& body) {
    tests().emplace_back(name, body);
}

void require(bool holds, const std::string& what, int line) {
    if (!holds) throw std::runtime_error("line " + std::to_string(line) + ": " + what);
}

void requireNear(double got, double wanted, double tolerance, const std::string& what, int line) {
    require(std::abs(got - wanted) <= tolerance,
            what + " is " + std::to_string(got) + ", not " + std::to_string(wanted), line);
}

std::string thrownBy(const std::function<void()>& action) {
    try {
        action();
    } catch (const std::exception& error) {
        return error.what();
    }
    return "";
}

int main(int argc, char** argv) {
    const char* root = std::getenv("SOAPY_SDR_ROOT");
    if (root == nullptr || *root == '\0' || std::filesystem::exists(root)) {
        std::puts("Use `make test`, which hides the system's modules: some probe the network.");
        return 2;
    }
    SoapySDR::setLogLevel(SOAPY_SDR_ERROR);
    int passed = 0;
    int failed = 0;
    for (const auto& [name, body] : tests()) {
        if (argc > 1 && name.find(argv[1]) == std::string::npos) continue;
        const std::string failure = thrownBy(body);
        if (!failure.empty()) std::printf("FAILED %s: %s\n", name.c_str(), failure.c_str());
        ++(failure.empty() ? passed : failed);
    }
    std::printf("%d passed, %d failed\n", passed, failed);
    return failed == 0 && passed > 0 ? 0 : 1;
}

// Just enough of a test framework.
#pragma once

#include <cmath>
#include <functional>
#include <stdexcept>
#include <string>

void addTest(const std::string& name, const std::function<void()>& body);

#define TEST(name)                                                                                 \
    static void name();                                                                            \
    [[maybe_unused]] static const bool name##Added = (addTest(#name, name), true);                 \
    static void name()

/// Runs once for each personality listed, whose name is `family` in the body.
#define TEST_ON(name, ...)                                                                         \
    static void name(const std::string& family);                                                   \
    [[maybe_unused]] static const bool name##Added = [] {                                          \
        for (const std::string family : {__VA_ARGS__})                                             \
            addTest(#name " " + family, [family] { name(family); });                               \
        return true;                                                                               \
    }();                                                                                           \
    static void name(const std::string& family)

/// Runs once for each driver.
#define TEST_EACH(name) TEST_ON(name, "uhd", "lime", "bladerf")

void require(bool holds, const std::string& what, int line);
void requireNear(double got, double wanted, double tolerance, const std::string& what, int line);
/// The message of what the action throws, or nothing if it does not.
std::string thrownBy(const std::function<void()>& action);

#define CHECK(condition) require((condition), #condition, __LINE__)
#define CHECK_NEAR(got, wanted, tolerance) requireNear((got), (wanted), (tolerance), #got, __LINE__)
#define CHECK_EQ(got, wanted) CHECK_NEAR(got, wanted, 0)
#define CHECK_THROWS(statement) CHECK(!thrownBy([&] { statement; }).empty())
